//go:build !purego

package asm

// A pair's product is below 4p² < p·R, so the kernel's differences stay within ±2^quotientBits·p.
const (
	compareDepth = 1024
	quotientBits = 10
)

//go:noescape
func rowsDifferIFMA(m *Modulus, rows *[4][]uint64, a, b *uint64, inner, cols int, rowExcess *[4]uint64, columnExcess *uint64) bool

// isProductFast halves the multiplications as Winograd did. It pairs each term a·b with the one
// half a row later, and sums (a + b')(a' + b). The excess, Σ a·a' and Σ b·b', depends on the row
// alone and on the column alone. Scratch has the product's size.
func (m *Modulus) isProductFast(rows [][]uint64, a, b, scratch []uint64, inner, cols int) (equal, done bool) {
	if m.lanes.path != pathIFMA || len(rows) < 4 || cols == 0 || inner < 2 || inner > compareDepth {
		return false, false
	}
	half, columnExcess, term := inner/2, scratch[:cols], scratch[cols:][:cols]
	clear(columnExcess)
	for i := range half {
		m.MulVec(term, b[i*cols:][:cols], b[(half+i)*cols:][:cols])
		m.AddVec(columnExcess, columnExcess, term)
	}
	for next := 0; next < len(rows); next += 4 {
		top := min(next, len(rows)-4) // the last four may overlap those before
		var rowExcess [4]uint64
		for r := range rowExcess {
			row := a[(top+r)*inner:]
			rowExcess[r] = m.Dot(row[:half], row[half:][:half])
		}
		if rowsDifferIFMA(m, (*[4][]uint64)(rows[top:]), &a[top*inner], &b[0], inner, cols, &rowExcess, &columnExcess[0]) {
			return false, true
		}
	}
	return true, true
}
