package pad

import (
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/raw"
)

// A Transposer turns weights w on a vector's coordinates into weights t on a key, such that
// ⟨t, s⟩ = -⟨w, pad(s)⟩ for every key s. So ⟨w, x⟩ = ⟨w, y⟩ + ⟨t, s⟩ where y = x + pad(s).
//
// On a block, ⟨w, a·s⟩ is 1/N of the sum of the values of w(1/X)·a·s. That takes one transform
// each time the weights enter a block.
type Transposer struct {
	ring    *Ring
	block   int          // that weights is for, or -1 if it is empty
	weights []ff.Element // of w
	element []ff.Element
	sum     []ff.Element // Σ w(1/X)·a over the blocks so far
}

// NewTransposer starts with w = 0.
func (r *Ring) NewTransposer() *Transposer {
	rows := ff.NewMatrix(3, N)
	return &Transposer{ring: r, block: -1, weights: rows.Row(0), element: rows.Row(1), sum: rows.Row(2)}
}

// Add adds to w, from a first coordinate on.
func (t *Transposer) Add(first int, weights []ff.Element) {
	for len(weights) > 0 {
		n := min(len(weights), N-first%N)
		dst := t.weights[first%N:][:n]
		if first/N == t.block {
			t.ring.field.AddVec(dst, dst, weights[:n])
		} else {
			t.flush()
			t.block = first / N
			clear(t.weights[:first%N])
			copy(dst, weights)
			clear(t.weights[first%N+n:])
		}
		first, weights = first+n, weights[n:]
	}
}

func (t *Transposer) flush() {
	if t.block < 0 {
		return
	}
	f := t.ring.field
	t.ring.mirrored.Forward(raw.Words(t.weights), 1, negacyclic)
	t.ring.element(t.element, t.block)
	f.MulVec(t.element, t.element, t.weights)
	f.AddVec(t.sum, t.sum, t.element)
	t.block = -1
}

// Finish passes t to use, unless w has had no terms, and starts again with w = 0.
func (t *Transposer) Finish(use func(onKey []ff.Element)) {
	if t.block < 0 {
		return
	}
	t.flush()
	f := t.ring.field
	minusOneOverN := f.FromInt(int64((f.Prime() - 1) / N))
	f.Scale(t.sum, t.sum, minusOneOverN)
	use(t.sum)
	clear(t.sum)
}
