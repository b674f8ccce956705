package store

import (
	"context"
	"errors"
	"io"
)

// A View reads a board, and never writes to it. A [Store] is one too.
type View interface {
	First(ctx context.Context, name string) ([]byte, error)
	Latest(ctx context.Context, prefix string) (word string, whole bool, err error)
	OpenFile(ctx context.Context, f File) (io.ReadCloser, error)
	Close()
}

// ErrNoBoard means that there is nothing to view.
var ErrNoBoard = errors.New("there is no board for this roster: give the one that the server had")

// OpenView opens a board that exists.
func OpenView(ctx context.Context, o Options) (View, error) { return openStore(ctx, o, true) }
