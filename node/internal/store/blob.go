package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/eiffel/eiffel/internal/wire"
)

// A Blob names bytes that are kept until their round is dropped.
type Blob struct {
	Name string
	Size int64
}

// Put stores the pieces as one blob.
func (s *Store) Put(ctx context.Context, round uint32, pieces [][]byte) (Blob, error) {
	for {
		blob, last := Blob{fmt.Sprintf("%d.%s", round, rand.Text()), wire.Size(pieces)}, uint64(0)
		err := inChunks(pieces, 0, func(chunk []byte, _ bool) (err error) {
			last, err = s.publish(ctx, s.subject("blobs", blob.Name), chunk, last)
			return err
		})
		if !errors.Is(err, ErrConflict) { // which only a retry of our own can cause
			return blob, err
		}
	}
}

// ErrDropped means that a blob is gone, or damaged.
var ErrDropped = errors.New("stored posts are missing")

// Get returns a blob's bytes.
func (s *Store) Get(ctx context.Context, blob Blob) ([]byte, error) {
	data := make([]byte, 0, min(max(blob.Size, 0), 1<<30))
	err := s.scan(ctx, s.blobs, s.subject("blobs", blob.Name), 0, func(_ uint64, chunk []byte) { data = append(data, chunk...) })
	if err == nil && int64(len(data)) != blob.Size {
		err = ErrDropped
	}
	return data, err
}

// Drop deletes a round's blobs.
func (s *Store) Drop(ctx context.Context, round uint32) error {
	return s.retry(ctx, func(ctx context.Context) error {
		if !s.Shared() {
			return s.blobs.Purge(ctx) // no other round is open, and this frees the disk at once
		}
		return s.blobs.Purge(ctx, jetstream.WithPurgeSubject(s.subject("blobs", fmt.Sprint(round, ".*"))))
	})
}
