package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/pad"
	"github.com/eiffel/eiffel/internal/tamper"
	"github.com/eiffel/eiffel/internal/wire"
)

// With a pad, a dealer sends the server y = x + pad(s), and shares s. The noise is part of x: the
// circuit checks it, and it stays in the sum. Any y and s define some x, so neither needs a proof.
//
// The server knows both seeds from the start. So as each y arrives, it answers the queries' part on
// that y and adds it to a running sum. It needs y again only to take out a dealer that is not accepted.

// padUpdate adds the noise to the input.
func (c *clientRound) padUpdate(ctx context.Context) (key []ff.Element, y Message, err error) {
	y = wire.Slab(1, c.paddedSize())[0]
	body, x := c.header(c.self(), c.self()).Put(y), c.input[:c.dim]
	key, err = c.ring.Hide(ctx, body, x)
	if change := tamper.From(ctx).Padded; change != nil {
		change(x, key, body)
	}
	return key, y, err
}

// paddedSize returns the bytes in y, which are none without a pad.
func (p *plan) paddedSize() int {
	if !p.Profile.Pad {
		return 0
	}
	return p.field.PackedSize(p.dim)
}

// A padded update lies in memory or in a store.
type padded struct {
	data   []byte
	stored io.ReaderAt
}

var errNotCanonical = errors.New("its padded update is not in the field")

// eachTile visits y's first so many elements in order, a block of the pad at a time.
func (s *serverRound) eachTile(y padded, count int, visit func(first int, values []ff.Element)) error {
	const readTogether = 16 * pad.N
	f, values := s.field, make([]ff.Element, pad.N)
	var buffer, packed []byte
	if y.stored != nil {
		buffer = make([]byte, f.PackedSize(min(readTogether, s.dim)))
	}
	packed = y.data
	for first := 0; first < count; first += pad.N {
		if len(packed) == 0 {
			packed = buffer[:f.PackedSize(min(readTogether, s.dim-first))]
			if n, err := y.stored.ReadAt(packed, int64(f.PackedSize(first))); n < len(packed) {
				s.broken = fmt.Errorf("%w: %w", ErrUnreadable, err)
				return s.broken
			}
		}
		tile := values[:min(pad.N, s.dim-first)]
		size := f.PackedSize(len(tile))
		if !f.Unpack(tile, packed[:size]) {
			return errNotCanonical
		}
		visit(first, tile)
		packed = packed[size:]
	}
	return nil
}

// takePadded reads a post's last message. Nothing changes unless all of the post is good.
func (s *serverRound) takePadded(from int, in *inbox) error {
	var y padded
	y.data, y.stored = in.bulk(from, from, s.paddedSize())
	if err := in.close(); err != nil {
		return err
	}
	answers, added := make([]ff.Element, s.allWords()), 0
	err := s.eachTile(y, s.dim, func(first int, values []ff.Element) {
		s.known.addAnswers(answers, first, values)
		sum := s.paddedSum[first:][:len(values)]
		s.field.AddVec(sum, sum, values)
		added += len(values)
	})
	if err != nil { // taking a bad y out again spares every good one a second pass
		return cmp.Or(s.takeOut(y, added), err)
	}
	s.known.onPadded[from], s.padded[from] = answers, y
	return nil
}

// takeOut subtracts from the sum so many elements of a y, which were added.
func (s *serverRound) takeOut(y padded, count int) error {
	s.broken = cmp.Or(s.broken, s.eachTile(y, count, func(first int, values []ff.Element) {
		sum := s.paddedSum[first:][:len(values)]
		s.field.SubVec(sum, sum, values)
	}))
	return s.broken
}

// unpad returns Σ x over the accepted dealers, given Σ s.
func (s *serverRound) unpad(ctx context.Context, key []ff.Element) ([]ff.Element, error) {
	for dealer, y := range s.padded {
		if s.known.onPadded[dealer] != nil && !s.dealers[dealer] {
			if err := s.takeOut(y, s.dim); err != nil {
				return nil, err
			}
		}
	}
	return s.paddedSum, s.ring.Remove(ctx, s.paddedSum, key)
}
