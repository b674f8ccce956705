package quantise

import "github.com/eiffel/eiffel/ff"

func largestFast(*ff.Field, []float64) (done int, bits int64) { return 0, 0 }

func sumSquaresFast(*ff.Field, []float64, float64) (done int, sum float64) { return 0, 0 }

func compareFast(_ *ff.Field, _, _ []float64, _, _ float64) (done int, squared, product float64) {
	return 0, 0, 0
}

func (*rounding) roundFast(_ *ff.Field, _ []uint64, _, _ []float64, _ []byte) int { return 0 }
