// Package quantise measures an update and rounds it into the field.
//
// No number steers a branch or a memory index, be it NaN, infinite or huge. Some processors
// multiply subnormal numbers, those below 2^-1022, more slowly than others.
// The field chooses the tier. Slices of the wrong length are a bug in the caller, and panic.
package quantise

import (
	"math"

	"github.com/eiffel/eiffel/ff"
)

// Each kernel lets its tier take a prefix, then finishes in the Go twin. A product stands in
// float64(), which forbids the compiler to fuse it with a sum.

// Largest returns the largest magnitude in u, or 0 if u is empty. NaN counts as above infinity.
func Largest(f *ff.Field, u []float64) float64 {
	done, largest := largestFast(f, u)
	for _, x := range u[done:] {
		excess := int64(math.Float64bits(x)&(1<<63-1)) - largest
		largest += excess &^ (excess >> 63)
	}
	return math.Float64frombits(uint64(largest))
}

// SumSquares returns Σ (factor·u[i])². The order of the sum depends on the tier.
func SumSquares(f *ff.Field, u []float64, factor float64) float64 {
	done, sum := sumSquaresFast(f, u, factor)
	for _, x := range u[done:] {
		x *= factor
		sum += float64(x * x)
	}
	return sum
}

// Compare returns Σ ((x - v[i])·unit)² and Σ (x·unit)·(v[i]·unit), for x = factor·u[i].
// The order of the sums depends on the tier.
func Compare(f *ff.Field, u, v []float64, factor, unit float64) (squaredDistance, product float64) {
	mustFit(len(u) == len(v), "Compare")
	done, squaredDistance, product := compareFast(f, u, v, factor, unit)
	for i := done; i < len(u); i++ {
		x := float64(factor * u[i])
		gap := (x - v[i]) * unit
		squaredDistance += float64(gap * gap)
		product += float64((x * unit) * (v[i] * unit))
	}
	return squaredDistance, product
}

func mustFit(ok bool, kernel string) {
	if !ok {
		panic("quantise: wrong slice lengths in " + kernel)
	}
}
