//go:build (!amd64 && !arm64) || purego

package quantise

import "github.com/eiffel/eiffel/ff"

func largestFast(*ff.Field, *laneSums, []float64) int                        { return 0 }
func sumSquaresFast(*ff.Field, *laneSums, []float64, float64) int            { return 0 }
func compareFast(_ *ff.Field, _ *laneSums, _, _ []float64, _, _ float64) int { return 0 }
