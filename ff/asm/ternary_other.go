//go:build (!amd64 && !arm64) || purego

package asm

func (*Modulus) ternaryMulFast(_, _ []uint64, _ ternaryBytes) bool             { return false }
func (*Modulus) ternaryCombinationFast([][2][16]uint64) func([]uint64, []byte) { return nil }
