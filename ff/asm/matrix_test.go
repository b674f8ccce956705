package asm

import (
	"fmt"
	"slices"
	"testing"
)

func (o oracle) matMul(a, b []uint64, rows, inner, cols int) []uint64 {
	want, column := make([]uint64, rows*cols), make([]uint64, inner)
	for c := range cols {
		for i := range column {
			column[i] = b[i*cols+c]
		}
		for r := range rows {
			want[r*cols+c] = o.dot(a[r*inner:][:inner], column)
		}
	}
	return want
}

func (o oracle) checkMatMul(a, b []uint64, rows, inner, cols int) {
	got := o.words(rows * cols)
	o.MatMul(got, a, b, rows, inner, cols)
	same(o.t, fmt.Sprintf("MatMul %d×%d×%d", rows, inner, cols), got, o.matMul(a, b, rows, inner, cols))
}

func TestMatMul(t *testing.T) {
	eachModulus(t, func(_ *testing.T, o oracle) {
		shapes := [][3]int{{67, 5, 9}, {130, 3, 16}, {3, 300, 11}, {65, 97, 8}, {7, 200, 33}}
		for n := range 71 {
			shapes = append(shapes, [3]int{n, 2, 9}, [3]int{3, n, 8}, [3]int{2, 3, n})
		}
		for _, s := range shapes {
			o.checkMatMul(o.words(s[0]*s[1]), o.words(s[1]*s[2]), s[0], s[1], s[2])
		}
	})
}

func TestMatMulAtLongestLazySum(t *testing.T) {
	eachModulus(t, func(_ *testing.T, o oracle) {
		for _, inner := range []int{60, 61, 96, 97, 192, 193, 256, 257, 1025, 4100} {
			for _, w := range []uint64{o.p - 1, o.worstLimbs()} {
				o.checkMatMul(slices.Repeat([]uint64{w}, 2*inner), slices.Repeat([]uint64{w}, 8*inner), 2, inner, 8)
			}
		}
	})
}
