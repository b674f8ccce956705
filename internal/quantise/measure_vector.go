//go:build (amd64 || arm64) && !purego

package quantise

import (
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
)

// prefix returns how many of n numbers a kernel takes. Memory is their limit, so one kernel
// serves all of an architecture's tiers.
func prefix(f *ff.Field, n int) int {
	if f.Kernels().Tier() == asm.Generic {
		return 0
	}
	return n &^ (len(laneSums{}) - 1)
}

func largestFast(f *ff.Field, lanes *laneSums, u []float64) int {
	n := prefix(f, len(u))
	if n > 0 {
		largestVector(lanes, u[:n])
	}
	return n
}

func sumSquaresFast(f *ff.Field, lanes *laneSums, u []float64, factor float64) int {
	n := prefix(f, len(u))
	if n > 0 {
		sumSquaresVector(lanes, u[:n], factor)
	}
	return n
}

func compareFast(f *ff.Field, lanes *laneSums, u, v []float64, factor, unit float64) int {
	n := prefix(f, len(u))
	if n > 0 {
		compareVector(lanes, u[:n], v, factor, unit)
	}
	return n
}

//go:noescape
func largestVector(lanes *laneSums, u []float64)

//go:noescape
func sumSquaresVector(lanes *laneSums, u []float64, factor float64)

//go:noescape
func compareVector(lanes *laneSums, u, v []float64, factor, unit float64)
