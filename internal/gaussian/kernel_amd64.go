//go:build !purego

package gaussian

import (
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
)

// A kernel is a field's constants. The word of a magnitude 8a + b is eights[a] + ones[b].
type kernel struct {
	ones, eights [8]uint64
	p            uint64
	tier         asm.Tier
}

func newKernel(f *ff.Field) kernel {
	m := f.Kernels()
	k := kernel{p: m.Prime(), tier: m.Tier()}
	one, eight := m.Word(1), m.Word(8)
	for i := 1; i < 8; i++ {
		k.ones[i], k.eights[i] = m.Add(k.ones[i-1], one), m.Add(k.eights[i-1], eight)
	}
	return k
}

// add takes a prefix of x, and returns its length.
func (k *kernel) add(x []uint64, bits []byte) int {
	n := len(x) &^ 31
	switch {
	case n == 0 || k.tier == asm.Generic:
		return 0
	case k.tier == asm.AVX2:
		addAVX2(k, x[:n], bits, &treeHalves)
	default:
		addAVX512(k, x[:n], bits, &tree)
	}
	return n
}

// treeHalves is the nodes' low halves, with the top bit flipped for a signed comparison, and then
// their high halves.
var treeHalves = func() (halves [2][64]uint32) {
	for h, node := range tree {
		halves[0][h], halves[1][h] = uint32(node)^1<<31, uint32(node>>32)
	}
	return halves
}()

//go:noescape
func addAVX2(k *kernel, x []uint64, bits []byte, tree *[2][64]uint32)

//go:noescape
func addAVX512(k *kernel, x []uint64, bits []byte, tree *[64]uint64)
