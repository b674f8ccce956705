//go:build !purego

package quantise

import (
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
)

func (r *rounding) roundFast(f *ff.Field, dst []uint64, u, centre []float64, dither []byte) int {
	n := len(dst) &^ 7
	// The kernels multiply the bits of shifted numbers as they are, and add this.
	offset := wideShifterBits*r.p - shifterBits*r.keep
	switch tier := f.Kernels().Tier(); {
	case n == 0 || tier == asm.Generic:
		return 0
	case tier == asm.AVX2:
		roundAVX2(r, dst[:n], u, centre, dither, offset)
	default:
		roundAVX512(r, dst[:n], u, centre, dither, offset)
	}
	return n
}

//go:noescape
func roundAVX2(r *rounding, dst []uint64, u, centre []float64, dither []byte, offset uint64)

//go:noescape
func roundAVX512(r *rounding, dst []uint64, u, centre []float64, dither []byte, offset uint64)
