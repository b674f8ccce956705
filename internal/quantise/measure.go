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

// laneSums is what a kernel's lanes have gathered. Compare's two sums take half each.
type laneSums [16]float64

// Largest returns the largest magnitude in u, or 0 if u is empty. NaN counts as above infinity.
func Largest(f *ff.Field, u []float64) float64 {
	var lanes laneSums
	done := largestFast(f, &lanes, u)
	return larger(larger(0, lanes[:]), u[done:])
}

// larger returns the largest of a magnitude and those in u. Their bits are in their order.
func larger(magnitude float64, u []float64) float64 {
	largest := int64(math.Float64bits(magnitude))
	for _, x := range u {
		excess := int64(math.Float64bits(x)&(1<<63-1)) - largest
		largest += excess &^ (excess >> 63)
	}
	return math.Float64frombits(uint64(largest))
}

// SumSquares returns Σ (factor·u[i])². The order of the sum depends on the tier.
func SumSquares(f *ff.Field, u []float64, factor float64) float64 {
	var lanes laneSums
	done := sumSquaresFast(f, &lanes, u, factor)
	sum := total(lanes[:])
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
	var lanes laneSums
	done := compareFast(f, &lanes, u, v, factor, unit)
	squaredDistance, product = total(lanes[:len(lanes)/2]), total(lanes[len(lanes)/2:])
	for i := done; i < len(u); i++ {
		x := float64(factor * u[i])
		gap := (x - v[i]) * unit
		squaredDistance += float64(gap * gap)
		product += float64((x * unit) * (v[i] * unit))
	}
	return squaredDistance, product
}

func total(lanes []float64) (sum float64) {
	for _, x := range lanes {
		sum += x
	}
	return sum
}

func mustFit(ok bool, kernel string) {
	if !ok {
		panic("quantise: wrong slice lengths in " + kernel)
	}
}
