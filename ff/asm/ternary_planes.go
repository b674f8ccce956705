//go:build (amd64 || arm64) && !purego

package asm

import "slices"

// Vector units multiply and permute bytes many at a time, so the ternary kernels cut words into
// digits. A plane holds the same digit of many words.

// A planeTile is a tile's words in base 256.
type planeTile [8][tileColumns]byte

// A planeSums is a row's product with each plane. That of plane 4i + j is the sum of all [i][·][j].
type planeSums [2][4][4]int32

// lazyColumns keeps a planeSums far from overflow.
const lazyColumns = 1 << 15

// entryOfBits has the first and the second entry of each half of a byte.
//
//nolint:unused // the assembly reads it
var entryOfBits = [2][16]int8{
	{0, 1, -1, 0, 0, 1, -1, 0, 0, 1, -1, 0, 0, 1, -1, 0},
	{0, 0, 0, 0, 1, 1, 1, 1, -1, -1, -1, -1, 0, 0, 0, 0},
}

// A planeSplit cuts whole tiles of words into planes, in the form that its planeMul takes.
type planeSplit func(dst []planeTile, x []uint64)

// A planeMul adds the products of a batch of tiles to sums, and may add one more row's after them.
// A tile has stride bytes of signs. The last plane is zero unless wide.
type planeMul func(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)

func (m *Modulus) mulByPlanes(dst, x []uint64, z ternaryBytes, split planeSplit, mul planeMul) {
	sums, planes := make([]planeSums, 4*z.quads), make([]planeTile, batchColumns/tileColumns)
	wide := m.bits > 54                // signed digits need a spare bit
	totals := make([]uint64, len(dst)) // dst may be x
	for lazy := range slices.Chunk(x, lazyColumns) {
		clear(sums)
		z.each(lazy, false, func(x []uint64, signs []byte) {
			tiles := planes[:len(x)/tileColumns]
			split(tiles, x)
			mul(sums[:len(dst)], tiles, signs, z.quads*tileColumns, wide)
		})
		for row, total := range totals {
			totals[row] = m.Add(total, m.joinPlanes(&sums[row]))
		}
	}
	copy(dst, totals)
}

func (m *Modulus) joinPlanes(sums *planeSums) uint64 {
	var halves [2]uint64
	for i := range sums {
		var half int64 // below 2^48 in magnitude
		for _, lane := range &sums[i] {
			half += int64(lane[0]) + int64(lane[1])<<8 + int64(lane[2])<<16 + int64(lane[3])<<24
		}
		halves[i] = m.Reduce(uint64(half) + m.p<<(63-m.bits))
	}
	return m.Add(halves[0], m.Mul(halves[1], m.Word(1<<32)))
}

// A planeTables is what each half of a byte adds to a combination, in base 128, so that the two
// digits' sum is still a byte. Its indices are the half, the plane and the half's value.
type planeTables [2][8][16]byte

// planeTableBits is the widest word that fits.
const planeTableBits = 8 * 7

// newPlaneTables orders the planes as given.
func newPlaneTables(halves [][2][16]uint64, order [8]int) []planeTables {
	tables := make([]planeTables, len(halves))
	for quad := range halves {
		for half := range 2 {
			for i, plane := range order {
				for b, w := range &halves[quad][half] {
					tables[quad][half][i][b] = byte(w>>(7*plane)) & 0x7f
				}
			}
		}
	}
	return tables
}
