//go:build !amd64 || purego

package asm

func (*Modulus) isProductFast(_ [][]uint64, _, _, _ []uint64, _, _ int) (equal, done bool) {
	return false, false
}
