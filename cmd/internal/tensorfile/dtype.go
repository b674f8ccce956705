package tensorfile

import (
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/x448/float16"
)

// A dtype has one of NumPy's kinds, f, i, u or b, or else B for bfloat16.
type dtype struct {
	kind      byte
	size      int
	bigEndian bool
}

func (d dtype) isFloat() bool { return d.kind == 'f' || d.kind == 'B' }

// fitsFloat32 reports whether float32 holds every value exactly.
func (d dtype) fitsFloat32() bool { return d.size <= 2 || d.kind == 'f' && d.size == 4 }

// decode converts little-endian numbers.
func decode[F float32 | float64](dst []F, d dtype, src []byte) {
	le := binary.LittleEndian
	switch {
	case d.kind == 'f' && d.size == 4:
		for i := range dst {
			dst[i] = F(math.Float32frombits(le.Uint32(src[4*i:])))
		}
	case d.kind == 'f' && d.size == 8:
		for i := range dst {
			dst[i] = F(math.Float64frombits(le.Uint64(src[8*i:])))
		}
	case d.kind == 'f':
		for i := range dst {
			dst[i] = F(float16.Frombits(le.Uint16(src[2*i:])).Float32())
		}
	case d.kind == 'B':
		for i := range dst {
			dst[i] = F(math.Float32frombits(uint32(le.Uint16(src[2*i:])) << 16))
		}
	default:
		for i := range dst {
			var word [8]byte
			copy(word[:], src[i*d.size:][:d.size])
			x, unused := le.Uint64(word[:]), 64-8*d.size
			dst[i] = F(x)
			if d.kind == 'i' {
				dst[i] = F(int64(x) << unused >> unused)
			}
		}
	}
}

// readTensor fills dst in row-major order. It reads r to its end, where a zip member's checksum is checked.
func readTensor[F float32 | float64](dst []F, t stored, r io.Reader) error {
	const chunk = 1 << 14
	buffer, numbers := make([]byte, min(chunk, len(dst))*t.dtype.size), make([]F, min(chunk, len(dst)))
	place := columnMajor(t.Shape)
	for part := range slices.Chunk(dst, chunk) {
		raw := buffer[:len(part)*t.dtype.size]
		if _, err := io.ReadFull(r, raw); err != nil {
			return err
		}
		if t.dtype.bigEndian {
			for number := range slices.Chunk(raw, t.dtype.size) {
				slices.Reverse(number)
			}
		}
		if !t.fortran {
			decode(part, t.dtype, raw)
			continue
		}
		decode(numbers[:len(part)], t.dtype, raw)
		for _, x := range numbers[:len(part)] {
			dst[place()] = x
		}
	}
	_, err := io.Copy(io.Discard, r)
	return err
}

// columnMajor returns a function that yields the row-major position of each element of a
// Fortran-order array in turn.
func columnMajor(shape []int64) func() int64 {
	index, strides, position := make([]int64, len(shape)), make([]int64, len(shape)), int64(0)
	for axis := range shape {
		strides[axis] = Tensor{Shape: shape[axis+1:]}.numbers()
	}
	return func() int64 {
		current := position
		for axis, size := range shape {
			position += strides[axis]
			index[axis]++
			if index[axis] < size {
				break
			}
			index[axis], position = 0, position-size*strides[axis]
		}
		return current
	}
}

// writeNumbers writes little-endian floats of 4 or 8 bytes.
func writeNumbers(w io.Writer, values []float64, size int) error {
	var buffer []byte
	for part := range slices.Chunk(values, 1<<14) {
		buffer = buffer[:0]
		for _, x := range part {
			if size == 8 {
				buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(x))
			} else {
				buffer = binary.LittleEndian.AppendUint32(buffer, math.Float32bits(float32(x)))
			}
		}
		if _, err := w.Write(buffer); err != nil {
			return err
		}
	}
	return nil
}
