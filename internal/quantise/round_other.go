//go:build !amd64 || purego

package quantise

import "github.com/eiffel/eiffel/ff"

// NEON cannot multiply 64 bits, so arm64 takes the Go twin too.
func (*rounding) roundFast(_ *ff.Field, _ []uint64, _, _ []float64, _ []byte) int { return 0 }
