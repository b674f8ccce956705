//go:build !purego

package asm

import "github.com/klauspost/cpuid/v2"

var hasVNNI = cpuid.CPU.Supports(cpuid.AVX512VNNI, cpuid.AVX512BW)

func (m *Modulus) ternaryMulFast(dst, x []uint64, z ternaryBytes) bool {
	switch {
	case m.lanes.path == pathGeneric:
		return false
	case m.lanes.path >= pathAVX512 && hasVNNI:
		m.mulByPlanes(dst, x, z, splitPlanesAVX2, ternaryMulVNNI)
	default:
		m.mulByPlanes(dst, x, z, splitPlanesAVX2, ternaryMulAVX2)
	}
	return true
}

func (m *Modulus) ternaryCombinationFast(halves [][2][16]uint64) func(dst []uint64, signs []byte) {
	switch {
	case m.lanes.path >= pathAVX512 && m.bits <= 2*narrowLimb:
		tables := newLimbTables(halves)
		return func(dst []uint64, signs []byte) { ternaryCombinationNarrowAVX512(m, dst, tables, signs) }
	case m.lanes.path >= pathAVX512:
		return func(dst []uint64, signs []byte) { ternaryCombinationAVX512(m, dst, halves, signs) }
	case m.lanes.path == pathAVX2 && m.bits <= planeTableBits:
		tables := newPlaneTables(halves, [8]int{0, 4, 1, 5, 2, 6, 3, 7})
		return func(dst []uint64, signs []byte) { ternaryCombinationAVX2(&m.lanes, dst, tables, signs) }
	}
	return nil
}

// A column's 128 limbs of this width sum within 32 bits, so a permute looks up sixteen at a time.
const narrowLimb = 25

// A limbTables is what each half of a byte adds to a combination. Its indices are the half, the
// limb and the half's value.
type limbTables [2][2][16]uint32

func newLimbTables(halves [][2][16]uint64) []limbTables {
	tables := make([]limbTables, len(halves))
	for quad := range halves {
		for half := range 2 {
			limbs := &tables[quad][half]
			for b, w := range &halves[quad][half] {
				limbs[0][b], limbs[1][b] = uint32(w%(1<<narrowLimb)), uint32(w>>narrowLimb)
			}
		}
	}
	return tables
}

//go:noescape
func splitPlanesAVX2(dst []planeTile, x []uint64)

//go:noescape
func ternaryMulAVX2(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)

//go:noescape
func ternaryMulVNNI(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)

//go:noescape
func ternaryCombinationAVX2(c *laneConstants, dst []uint64, tables []planeTables, signs []byte)

//go:noescape
func ternaryCombinationAVX512(m *Modulus, dst []uint64, halves [][2][16]uint64, signs []byte)

//go:noescape
func ternaryCombinationNarrowAVX512(m *Modulus, dst []uint64, tables []limbTables, signs []byte)
