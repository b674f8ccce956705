package merkle

import "github.com/eiffel/eiffel/internal/wire"

// Write saves a tree of so many leaves.
func (t Tree) Write(w *wire.Writer, leaves int) {
	for i := range leaves {
		leaf := t.Leaf(i)
		*w = append(*w, leaf[:]...)
	}
}

// Read undoes [Tree.Write].
func Read(r *wire.Reader, leaves int) Tree {
	digests := make([]Digest, leaves)
	for i := range digests {
		r.Fill(digests[i][:])
	}
	return New(digests)
}
