package asm

import (
	"bytes"
	"slices"
	"sync"

	"github.com/eiffel/eiffel/internal/raw"
)

var productPool = sync.Pool{New: func() any { return new([]uint64) }}

// IsProduct reports whether rows are exactly those of a·b, for row-major matrices: a is
// len(rows) × inner, and b is inner × cols. It stops early at a difference.
func (m *Modulus) IsProduct(rows [][]uint64, a, b []uint64, inner, cols int) bool {
	ragged := slices.ContainsFunc(rows, func(row []uint64) bool { return len(row) != cols })
	mustFit(!ragged && hasShape(a, len(rows), inner) && hasShape(b, inner, cols), "IsProduct")
	buffer := productPool.Get().(*[]uint64)
	defer productPool.Put(buffer)
	*buffer = slices.Grow((*buffer)[:0], len(rows)*cols)
	product := (*buffer)[:len(rows)*cols]
	if equal, done := m.isProductFast(rows, a, b, product, inner, cols); done {
		return equal
	}
	m.MatMul(product, a, b, len(rows), inner, cols)
	for r, row := range rows {
		if !bytes.Equal(raw.Bytes(row), raw.Bytes(product[r*cols:][:cols])) {
			return false
		}
	}
	return true
}
