package asm

import (
	"slices"
	"testing"
)

// checkIsProduct expects the true product to pass, and to fail with any one entry changed.
func (o oracle) checkIsProduct(a, b []uint64, rows, inner, cols int) {
	product, claimed := o.matMul(a, b, rows, inner, cols), make([][]uint64, rows)
	for r := range claimed {
		claimed[r] = o.words(cols)
		copy(claimed[r], product[r*cols:])
	}
	if !o.IsProduct(claimed, a, b, inner, cols) {
		o.t.Fatalf("%d×%d×%d: refused the product", rows, inner, cols)
	}
	for i, right := range product {
		entry := &claimed[i/cols][i%cols]
		*entry = o.Add(right, max(1, o.word()))
		if o.IsProduct(claimed, a, b, inner, cols) {
			o.t.Fatalf("%d×%d×%d: took %d for %d at entry %d", rows, inner, cols, *entry, right, i)
		}
		*entry = right
	}
}

func TestIsProduct(t *testing.T) {
	eachModulus(t, func(_ *testing.T, o oracle) {
		var shapes [][3]int
		for n := range 71 {
			shapes = append(shapes, [3]int{n % 14, 3, 9}, [3]int{4, n, 2}, [3]int{4, 2, n})
		}
		for _, s := range shapes {
			o.checkIsProduct(o.words(s[0]*s[1]), o.words(s[1]*s[2]), s[0], s[1], s[2])
		}
	})
}

func TestIsProductAtLongestLazySum(t *testing.T) {
	eachModulus(t, func(_ *testing.T, o oracle) {
		for _, inner := range []int{1023, 1024, 1025, 2100} {
			o.checkIsProduct(slices.Repeat([]uint64{o.p - 1}, 4*inner), slices.Repeat([]uint64{o.p - 1}, inner), 4, inner, 1)
		}
	})
}
