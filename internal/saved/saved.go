// Package saved reaches the functions that write a client's state down, so that packages engine and
// feldman need not export them. A state that is restored twice can give an update away, and package
// trip has the rule that prevents it.
//
// Those packages import this one, so their types appear here as any.
package saved

import (
	"context"
	"errors"
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/wire"
)

// Package engine sets these.
var (
	// WriteClient takes an *engine.Client that has read the short round's terms.
	// It reports whether reading will need the client's last post.
	WriteClient func(w *wire.Writer, client any) (needsPost bool)
	// ReadClient takes one that has just begun the same round. It keeps referring to r's data.
	// The post must end with its last message.
	ReadClient func(ctx context.Context, r *wire.Reader, client any, post []byte)
)

// Package feldman sets these, for dealers with folded check strings.
var (
	// WriteDealer takes a *feldman.Dealer that has committed.
	WriteDealer func(w *wire.Writer, dealer any)
	// ReadDealer returns the dealer of a *feldman.Scheme, and the secrets of its head. Shares are its
	// buffers, or nil if it had finished.
	ReadDealer func(r *wire.Reader, scheme any, context ff.Seed, shares [][]byte) (any, []ff.Element)
)

// WriteElements packs a vector whose length the reader knows.
func WriteElements(w *wire.Writer, f *ff.Field, v []ff.Element) {
	start, size := len(*w), f.PackedSize(len(v))
	*w = slices.Grow(*w, size)[:start+size]
	f.Pack((*w)[start:], v)
}

// ReadElements returns nil once r has failed.
func ReadElements(r *wire.Reader, f *ff.Field, n int) []ff.Element {
	packed := r.Next(f.PackedSize(n))
	if r.Err() != nil {
		return nil
	}
	v := machine.Make[ff.Element](n)
	if !f.Unpack(v, packed) {
		r.Fail(errors.New("it has a number that is not in the field"))
	}
	return v
}

// WriteList writes strings of bytes whose number the reader knows.
func WriteList(w *wire.Writer, list [][]byte) {
	*w = slices.Grow(*w, int(wire.Size(list))+10*len(list))
	for _, b := range list {
		w.Bytes(b)
	}
}

// ReadList returns nil for each that is empty.
func ReadList(r *wire.Reader, n int) [][]byte {
	list := make([][]byte, n)
	for i := range list {
		if b := r.Bytes(); len(b) > 0 {
			list[i] = b
		}
	}
	return list
}
