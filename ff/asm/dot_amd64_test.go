//go:build !purego

package asm

import (
	"fmt"
	"testing"
)

// BenchmarkShortDots shows where fewTerms and fewNarrowTerms belong.
func BenchmarkShortDots(b *testing.B) {
	if !cpuHas(AVX2) {
		b.Skip("the CPU lacks AVX2")
	}
	sums := []func(a, b []uint64) (hi, lo uint64){sumProductsMULX, sumProductsAVX2, sumProductsNarrowAVX2}
	for _, n := range []int{8, 16, 24, 32, 64} {
		for i, sum := range sums {
			b.Run(fmt.Sprintf("n=%d/by=%s", n, []string{"mulx", "limbs", "narrow"}[i]), func(b *testing.B) {
				v := make([]uint64, n)
				for b.Loop() {
					sum(v, v)
				}
			})
		}
	}
}
