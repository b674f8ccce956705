// Package store keeps a board in NATS JetStream, embedded or external.
//
// One stream has the journals, which stay. Another has the blobs, which go when their round
// ends. Nothing uses message ids, whose deduplication is stream-wide: a journal is guarded by
// compare-and-set, and a blob has a subject of its own.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// chunkSize leaves room for headers within NATS's default cap of 1 MiB.
	chunkSize = 1<<20 - 4096

	// A cluster gets this long to answer a request, and this long to elect a leader or come back.
	requestTimeout = 5 * time.Second
	patience       = 2 * time.Minute

	formatKey, formatVersion = "eiffel-format", "1"
)

// Options say where a board is.
type Options struct {
	Name string // of the board: letters and digits

	// Dir has the board, unless URL is set. It is then optional, and has only scratch files.
	Dir string

	URL      string
	NATS     []nats.Option
	Replicas int

	MustExist bool
}

// A Store is one board. It is safe for concurrent use.
type Store struct {
	name            string
	replicas        int
	mustExist       bool
	conn            *nats.Conn
	js              jetstream.JetStream
	journals, blobs jetstream.Stream
	embedded        *embedded // or nil

	dir      string // that errors name
	files    folder // of an embedded board
	scratch  *scratch
	moving   sync.Mutex // held to add a file to a round's folder, or to delete that
	fetching sync.Map   // from an address to a channel that closes when its download ends
	damaged  sync.Map   // from an address to the fs.FileInfo of a file that failed its checksum
	uploads  chan struct{}
}

// ErrNoBoard means that a board must exist, and does not.
var ErrNoBoard = errors.New("there is no board for this roster: give the one that the server had")

// Open connects, and creates the streams that are missing.
func Open(ctx context.Context, o Options) (s *Store, err error) {
	s = &Store{name: "eiffel-" + o.Name, replicas: o.Replicas, mustExist: o.MustExist}
	s.dir, s.uploads = cmp.Or(o.Dir, os.TempDir()), make(chan struct{}, maxUploads)
	if o.URL == "" {
		s.files = folder(filepath.Join(o.Dir, "files", s.name))
		if s.embedded, err = startEmbedded(o.Dir); err != nil {
			return nil, err
		}
		o.NATS, s.replicas = []nats.Option{nats.InProcessServer(s.embedded.server)}, 1
	}
	if !o.MustExist {
		if s.scratch, err = newScratch(s.dir); err != nil {
			s.Close()
			return nil, diskError(s.dir, err)
		}
	}
	options := append([]nats.Option{nats.Name("eiffel"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond)}, o.NATS...)
	if s.conn, err = nats.Connect(o.URL, options...); err != nil {
		s.Close()
		if _, quotesURL := errors.AsType[*url.Error](err); quotesURL { // which may hold a password
			err = errors.New("its URL is malformed; in a password, percent-encode all but letters and digits")
		}
		return nil, fmt.Errorf("cannot connect to NATS: %w", err)
	}
	if s.js, err = jetstream.New(s.conn); err == nil {
		s.journals, err = s.stream(ctx, "journals", jetstream.LimitsPolicy)
	}
	if err == nil {
		s.blobs, err = s.stream(ctx, "blobs", jetstream.LimitsPolicy)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) stream(ctx context.Context, kind string, retention jetstream.RetentionPolicy) (stream jetstream.Stream, err error) {
	config := jetstream.StreamConfig{
		Name: s.name + "-" + kind, Subjects: []string{s.subject(kind, ">")}, Storage: jetstream.FileStorage, Replicas: s.replicas,
		Retention: retention, Discard: jetstream.DiscardNew, DenyDelete: true, DenyPurge: kind == "journals",
		Metadata: map[string]string{formatKey: formatVersion},
	}
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		if stream, err = s.js.Stream(ctx, config.Name); errors.Is(err, jetstream.ErrStreamNotFound) {
			if s.mustExist {
				return ErrNoBoard
			}
			stream, err = s.js.CreateStream(ctx, config)
		}
		return err
	})
	if err == nil && stream.CachedInfo().Config.Metadata[formatKey] != formatVersion {
		err = fmt.Errorf("stream %s has format %q, and this build reads %s: upgrade eiffel", config.Name, stream.CachedInfo().Config.Metadata[formatKey], formatVersion)
	}
	return stream, err
}

func (s *Store) subject(kind, rest string) string { return s.name + "." + kind + "." + rest }

// Close disconnects, and stops an embedded server.
func (s *Store) Close() {
	if s.conn != nil {
		s.conn.Close()
	}
	if s.scratch != nil {
		s.scratch.remove()
	}
	if s.embedded != nil {
		s.embedded.stop()
	}
}

// Shared reports whether other processes may use the board.
func (s *Store) Shared() bool { return s.embedded == nil }

// Ping reports whether the board answers.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.js.Stream(ctx, s.name+"-journals")
	return err
}

// retry repeats a request that a cluster failed to answer, as during an election. The request
// may have taken effect all the same.
func (s *Store) retry(ctx context.Context, request func(context.Context) error) error {
	timeout := requestTimeout
	if !s.Shared() {
		timeout = patience // only the disk can be slow
	}
	for start := time.Now(); ; {
		limited, cancel := context.WithTimeout(ctx, timeout)
		stop := context.AfterFunc(s.failed(), cancel)
		err := request(limited)
		stop()
		cancel()
		switch {
		case err == nil || errors.Is(err, ErrConflict) || errors.Is(err, ErrNoBoard) || errors.Is(err, jetstream.ErrMsgNotFound):
			return err
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !s.Shared():
			return s.embedded.explain(err)
		case !passing(err) || time.Since(start) > patience:
			return fmt.Errorf("the NATS cluster cannot keep the board: %w", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// failed ends when an embedded server gives up.
func (s *Store) failed() context.Context {
	if s.Shared() {
		return context.Background()
	}
	return s.embedded.failed
}

func passing(err error) bool {
	const outOfStorage, notEnabled, noPeers, storeFailed = 10047, 10076, 10005, 10077
	if api, ok := errors.AsType[*jetstream.APIError](err); ok {
		switch api.ErrorCode {
		case outOfStorage, notEnabled, storeFailed, jetstream.JSErrCodeJetStreamNotEnabledForAccount:
			return false
		}
		return api.Code == 503 || api.ErrorCode == noPeers || api.ErrorCode == jetstream.JSErrCodeStreamNotFound
	}
	return !errors.Is(err, nats.ErrConnectionClosed) && !errors.Is(err, nats.ErrMaxPayload)
}

// ErrConflict means that a subject had grown since it was read. The write may be an earlier try of the same one.
var ErrConflict = errors.New("another write came first")

// publish appends to a subject whose last message has this sequence number, or which is empty.
func (s *Store) publish(ctx context.Context, subject string, data []byte, last uint64) (sequence uint64, err error) {
	err = s.retry(ctx, func(ctx context.Context) error {
		ack, err := s.js.Publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(last))
		if api, ok := errors.AsType[*jetstream.APIError](err); ok &&
			(api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant) {
			return ErrConflict
		}
		if err == nil {
			sequence = ack.Sequence
		}
		return err
	})
	return sequence, err
}

// next returns a subject's first message after a sequence number, or nil. It asks the stream's
// leader, so it misses nothing that was acknowledged.
func (s *Store) next(ctx context.Context, stream jetstream.Stream, subject string, after uint64) (message *jetstream.RawStreamMsg, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		message, err = stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(subject))
		return err
	})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	return message, err
}

// scan visits a subject's messages after a sequence number.
func (s *Store) scan(ctx context.Context, stream jetstream.Stream, subject string, after uint64, visit func(sequence uint64, data []byte)) error {
	for {
		message, err := s.next(ctx, stream, subject, after)
		if message == nil {
			return err
		}
		after = message.Sequence
		visit(after, message.Data)
	}
}

// inChunks cuts the pieces, laid end to end, into at least one chunk. A chunk starts with prefix spare bytes.
func inChunks(pieces [][]byte, prefix int, take func(chunk []byte, last bool) error) error {
	chunk := make([]byte, prefix)
	for _, piece := range pieces {
		for len(piece) > 0 {
			if len(chunk) == chunkSize {
				if err := take(chunk, false); err != nil {
					return err
				}
				chunk = chunk[:prefix]
			}
			n := min(len(piece), chunkSize-len(chunk))
			chunk, piece = append(chunk, piece[:n]...), piece[n:]
		}
	}
	return take(chunk, true)
}
