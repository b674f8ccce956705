package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/store"
)

// A Result is a round's, over all cohorts. Only a round in one process has Clipped and Costs.
type Result struct {
	engine.Result
	Round    uint32
	Dim      int
	Metadata []byte // the round's
}

// ErrNoResult means that a round has not ended.
var ErrNoResult = errors.New("it has no result")

// A storedResult is a round's or a cohort's, with the reason if it has no sum.
type storedResult struct {
	Result
	failure error
	sum     []byte // as it is stored and sent
}

// A stored result is a version, this header as JSON, and the sum.
const resultVersion = 1

type resultHeader struct {
	Round         uint32          `json:"round"`
	Dim           int             `json:"dim"`
	Metadata      []byte          `json:"metadata,omitempty"`
	Accepted      []int           `json:"accepted"`
	Rejected      []rejectionJSON `json:"rejected"`
	Liars         []int           `json:"liars,omitempty"`
	Failed        []failureJSON   `json:"failed,omitempty"`
	Oversized     bool            `json:"oversized,omitempty"`
	Resolution    float64         `json:"resolution"`
	ScaledTo      float64         `json:"scaled_to,omitempty"`
	SoundnessBits int             `json:"soundness_bits"`
	Error         *errorJSON      `json:"error,omitempty"`
}

type rejectionJSON struct {
	Client int           `json:"client"`
	Reason engine.Reason `json:"reason"`
	Detail string        `json:"detail"`
}

type failureJSON struct {
	Cohort int    `json:"cohort"`
	Detail string `json:"detail"`
}

// An errorJSON keeps an error's text, and which of the engine's errors it wraps.
type errorJSON struct {
	Text string `json:"text"`
	Kind string `json:"kind,omitempty"`
}

var errorKinds = map[string]error{"too few accepted": engine.ErrTooFewAccepted, "too many dropouts": engine.ErrTooManyDropouts}

func (e *errorJSON) Error() string { return e.Text }
func (e *errorJSON) Unwrap() error { return errorKinds[e.Kind] }

func keepError(err error) *errorJSON {
	if err == nil {
		return nil
	}
	e := &errorJSON{Text: err.Error()}
	for kind, sentinel := range errorKinds {
		if errors.Is(err, sentinel) && (e.Kind == "" || kind < e.Kind) {
			e.Kind = kind
		}
	}
	return e
}

func (r *storedResult) encode() []byte {
	h := resultHeader{
		Round: r.Round, Dim: r.Dim, Metadata: r.Metadata, Accepted: r.Accepted, Liars: r.Liars, Oversized: r.Oversized,
		Resolution: r.Resolution, ScaledTo: r.ScaledTo, SoundnessBits: r.SoundnessBits, Error: keepError(r.failure),
	}
	for _, x := range r.Rejected {
		h.Rejected = append(h.Rejected, rejectionJSON(x))
	}
	for _, x := range r.Failed {
		h.Failed = append(h.Failed, failureJSON(x))
	}
	header, _ := json.Marshal(h) // its numbers are finite
	w := wire.Writer{resultVersion}
	w.Bytes(header)
	w.Floats(r.Sum)
	return w
}

func parseResult(data []byte) (*storedResult, error) {
	in := wire.NewReader(data)
	if version := in.Byte(); version != resultVersion {
		return nil, fmt.Errorf("a stored result has version %d, and this build reads %d: upgrade eiffel", version, resultVersion)
	}
	var h resultHeader
	err := json.Unmarshal(in.Bytes(), &h)
	r := &storedResult{sum: in.Rest(), Result: Result{Round: h.Round, Dim: h.Dim, Metadata: h.Metadata, Result: engine.Result{
		Accepted: h.Accepted, Liars: h.Liars, Oversized: h.Oversized, Resolution: h.Resolution, ScaledTo: h.ScaledTo, SoundnessBits: h.SoundnessBits,
	}}}
	for _, x := range h.Rejected {
		r.Rejected = append(r.Rejected, engine.Rejection(x))
	}
	for _, x := range h.Failed {
		r.Failed = append(r.Failed, engine.Failure(x))
	}
	if h.Error != nil {
		r.failure = h.Error
	}
	in = wire.NewReader(r.sum)
	r.Sum = in.Floats()
	if err := errors.Join(err, in.Close()); err != nil {
		return nil, fmt.Errorf("a stored result is damaged: %w", err)
	}
	return r, nil
}

// forCaller returns a copy that is the caller's to change.
func (r *storedResult) forCaller() (*Result, error) {
	c := r.Result
	c.Sum, c.Accepted, c.Rejected, c.Metadata = slices.Clone(c.Sum), slices.Clone(c.Accepted), slices.Clone(c.Rejected), slices.Clone(c.Metadata)
	c.Liars, c.Failed = slices.Clone(c.Liars), slices.Clone(c.Failed)
	return &c, r.failure
}

func loadResult(ctx context.Context, board *store.Store, round uint32) (*storedResult, error) {
	data, err := board.First(ctx, resultJournal(round))
	if err == nil && data == nil {
		err = fmt.Errorf("round %d: %w", round, ErrNoResult)
	}
	if err != nil {
		return nil, err
	}
	return parseResult(data)
}

func (s *Server) storedResult(ctx context.Context, round uint32) (*storedResult, error) {
	last, _ := s.finished.get()
	if last != nil && last.Round == round {
		return last, nil
	}
	r, err := loadResult(ctx, s.store, round)
	if err == nil && (last == nil || last.Round < round) {
		s.finished.set(r)
	}
	return r, err
}

// Result returns what [Server.Round] did for a round that has ended, or [ErrNoResult].
func (s *Server) Result(ctx context.Context, round uint32) (*Result, error) {
	r, err := s.storedResult(ctx, round)
	if err != nil {
		return nil, err
	}
	return r.forCaller()
}

// ReadResult is [Server.Result] without a server, from the folder of one that is not running or
// from a cluster. Round 0 is the last that ended.
func ReadResult(ctx context.Context, roster *Roster, dir string, cluster *Cluster, round uint32) (*Result, error) {
	if roster == nil {
		return nil, errors.New("a board is found by its roster, and there is none")
	}
	if _, err := os.Stat(filepath.Join(dir, "jetstream")); cluster == nil && err != nil {
		return nil, fmt.Errorf("there is no board in %s", dir)
	}
	board, err := openStore(ctx, store.Options{Name: roster.Fingerprint(), Dir: dir, MustExist: true}, cluster)
	if err != nil {
		return nil, err
	}
	defer board.Close()
	if round == 0 {
		if round, err = nextRound(ctx, board); err != nil {
			return nil, err
		}
		round = max(round-1, 1)
	}
	r, err := loadResult(ctx, board, round)
	if err != nil {
		return nil, err
	}
	return r.forCaller()
}

// A cohort's result is a blob, since only the round's is kept.

func (s *Server) storeCohortResult(ctx context.Context, cohort int, r *storedResult) error {
	blob, err := s.store.Put(ctx, r.Round, [][]byte{r.encode()})
	if err == nil {
		_, err = s.store.Decide(ctx, doneJournal(r.Round, cohort), appendBlob(nil, blob))
	}
	return err
}

func (s *Server) cohortResult(ctx context.Context, round uint32, cohort int) (*storedResult, error) {
	entry, err := s.store.First(ctx, doneJournal(round, cohort))
	if err == nil && entry == nil {
		err = store.ErrDropped // only a round with a result stops short
	}
	if err != nil {
		return nil, err
	}
	data, err := s.store.Get(ctx, readBlob(wire.NewReader(entry)))
	if err != nil {
		return nil, err
	}
	return parseResult(data)
}

func appendBlob(w wire.Writer, blob store.Blob) wire.Writer {
	w.Bytes([]byte(blob.Name))
	w.Int(blob.Size)
	return w
}

func readBlob(r *wire.Reader) store.Blob { return store.Blob{Name: string(r.Bytes()), Size: r.Int()} }
