package ff

import (
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/raw"
)

// A Matrix is Rows × Cols elements, row after row.
type Matrix struct {
	Rows, Cols int
	Data       []Element
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(rows, cols int) Matrix { return Matrix{rows, cols, machine.Make[Element](rows * cols)} }

// Row returns row r, without copying.
func (a Matrix) Row(r int) []Element { return a.Data[r*a.Cols:][:a.Cols:a.Cols] }

// Reshape returns a matrix of another shape on the start of a's memory, which must suffice.
func (a Matrix) Reshape(rows, cols int) Matrix { return Matrix{rows, cols, a.Data[:rows*cols]} }

// MatMul sets dst = a·b. The destination must not overlap a source.
// Vector lanes run along the rows of b.
func (f *Field) MatMul(dst, a, b Matrix) {
	if dst.Rows != a.Rows || a.Cols != b.Rows || dst.Cols != b.Cols {
		panic("ff: wrong shapes in MatMul")
	}
	f.m.MatMul(raw.Words(dst.Data), raw.Words(a.Data), raw.Words(b.Data), a.Rows, a.Cols, b.Cols)
}

// MatVec sets dst = a·v. The destination must not overlap a source.
func (f *Field) MatVec(dst []Element, a Matrix, v []Element) {
	if len(dst) != a.Rows {
		panic("ff: wrong shapes in MatVec")
	}
	for r := range dst {
		dst[r] = f.Dot(a.Row(r), v)
	}
}

// Vandermonde returns the matrix whose row i is the first cols powers of points[i].
// It takes a column of coefficients to the polynomial's values.
func (f *Field) Vandermonde(points []Element, cols int) Matrix {
	v := NewMatrix(len(points), cols)
	for i, x := range points {
		f.Powers(v.Row(i), x)
	}
	return v
}
