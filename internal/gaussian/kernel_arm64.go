//go:build !purego

package gaussian

import (
	"math"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
)

// A kernel is a field's constants.
type kernel struct {
	p, one     uint64 // the word of 1
	reciprocal uint64 // ⌊2^64/p⌋
	on         bool
}

func newKernel(f *ff.Field) kernel {
	m := f.Kernels()
	return kernel{
		p: m.Prime(), one: m.Word(1), reciprocal: math.MaxUint64 / m.Prime(),
		on: m.Tier() == asm.ARM64,
	}
}

// add takes a prefix of x, and returns its length.
func (k *kernel) add(x []uint64, bits []byte) int {
	n := len(x) &^ 15
	if n == 0 || !k.on {
		return 0
	}
	addARM64(k, x[:n], bits, &treePlanes)
	return n
}

// treePlanes has byte b of node 16i + j at [i][b][j].
var treePlanes = func() (planes [4][8][16]byte) {
	for h, node := range tree {
		for b := range 8 {
			planes[h/16][b][h%16] = byte(node >> (8 * b))
		}
	}
	return planes
}()

//go:noescape
func addARM64(k *kernel, x []uint64, bits []byte, tree *[4][8][16]byte)
