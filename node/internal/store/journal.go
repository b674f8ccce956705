package store

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// A chunk's first byte says where it lies in its entry. An entry exists once its last chunk does.
const firstChunk, lastChunk = 1, 2

// A Journal is an append-only list of entries of any size. Of two writers that have read the same
// entries, only one can append. It is not safe for concurrent use.
type Journal struct {
	store   *Store
	subject string
	last    uint64 // the sequence number of the last chunk seen
	partial []byte
}

// Journal returns a journal, unread. Its name is letters, digits and dots.
func (s *Store) Journal(name string) *Journal {
	return &Journal{store: s, subject: s.subject("journals", name)}
}

// Read returns the entries that have come since the last Read or Append.
func (j *Journal) Read(ctx context.Context) (entries [][]byte, err error) {
	err = j.store.scan(ctx, j.store.journals, j.subject, j.last, func(sequence uint64, chunk []byte) {
		if j.last = sequence; len(chunk) == 0 {
			return
		}
		if chunk[0]&firstChunk != 0 {
			j.partial = []byte{} // whatever came before was cut off
		}
		if j.partial = append(j.partial, chunk[1:]...); chunk[0]&lastChunk != 0 {
			entries, j.partial = append(entries, j.partial), nil
		}
	})
	return entries, err
}

// Append returns once the entry is stored. After [ErrConflict], read a new Journal from the start.
func (j *Journal) Append(ctx context.Context, pieces ...[]byte) error {
	place := byte(firstChunk)
	return inChunks(pieces, 1, func(chunk []byte, last bool) error {
		if chunk[0], place = place, 0; last {
			chunk[0] |= lastChunk
		}
		sequence, err := j.store.publish(ctx, j.subject, chunk, j.last)
		if err == nil {
			j.last = sequence
		}
		return err
	})
}

// First returns a journal's first entry, or nil.
func (s *Store) First(ctx context.Context, name string) ([]byte, error) {
	entries, err := s.Journal(name).Read(ctx)
	if len(entries) == 0 {
		return nil, err
	}
	return entries[0], err
}

// Decide proposes a journal's first entry, and returns the one that came first.
func (s *Store) Decide(ctx context.Context, name string, proposal []byte) ([]byte, error) {
	for {
		j := s.Journal(name)
		entries, err := j.Read(ctx)
		if len(entries) > 0 {
			return entries[0], nil
		}
		if err == nil {
			err = j.Append(ctx, proposal)
		}
		if !errors.Is(err, ErrConflict) {
			return proposal, err
		}
	}
}

// Latest returns the name of the journal that grew last among those that are prefix and one more word,
// and whether it ends with a whole entry.
func (s *Store) Latest(ctx context.Context, prefix string) (word string, whole bool, err error) {
	subject := s.subject("journals", prefix+".")
	err = s.retry(ctx, func(ctx context.Context) error {
		message, err := s.journals.GetLastMsgForSubject(ctx, subject+"*")
		if err == nil {
			word, whole = message.Subject[len(subject):], len(message.Data) > 0 && message.Data[0]&lastChunk != 0
		}
		return err
	})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return "", false, nil
	}
	return word, whole, err
}
