//go:build !purego

package asm

import "github.com/klauspost/cpuid/v2"

// Without the dot products of ARMv8.2, planes take more instructions than the twin's buckets.
var hasDotProduct = cpuid.CPU.Supports(cpuid.ASIMDDP)

func (m *Modulus) ternaryMulFast(dst, x []uint64, z ternaryBytes) bool {
	if !m.lanes.on || !hasDotProduct {
		return false
	}
	m.mulByPlanes(dst, x, z, splitPlanesARM64, ternaryMulARM64)
	return true
}

func (m *Modulus) ternaryCombinationFast(halves [][2][16]uint64) func(dst []uint64, signs []byte) {
	if !m.lanes.on || m.bits > planeTableBits {
		return nil
	}
	tables := newPlaneTables(halves, [8]int{0, 1, 2, 3, 4, 5, 6, 7})
	return func(dst []uint64, signs []byte) { ternaryCombinationARM64(m, dst, tables, signs) }
}

// splitPlanesARM64 writes signed digits, and all eight planes of sixteen columns together.
//
//go:noescape
func splitPlanesARM64(dst []planeTile, x []uint64)

//go:noescape
func ternaryMulARM64(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)

//go:noescape
func ternaryCombinationARM64(m *Modulus, dst []uint64, tables []planeTables, signs []byte)
