package bench

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/eiffel/eiffel/internal/machine"
)

// Vectors pass between processes as files, in pieces, so that neither side holds a second copy.
const vectorPiece = 1 << 13

func writeVector(path string, v []float64) (err error) {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	buffer := make([]byte, 0, 8*vectorPiece)
	for piece := range slices.Chunk(v, vectorPiece) {
		encoded, _ := binary.Append(buffer, binary.LittleEndian, piece) // fails only for other types
		if _, err := file.Write(encoded); err != nil {
			return err
		}
	}
	return nil
}

func readVector(path string, dim int) (v []float64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	v = machine.Make[float64](dim)
	buffer := make([]byte, 8*vectorPiece)
	for piece := range slices.Chunk(v, vectorPiece) {
		if _, err := io.ReadFull(file, buffer[:8*len(piece)]); err != nil {
			return nil, err
		}
		_, _ = binary.Decode(buffer, binary.LittleEndian, piece) // the buffer is long enough
	}
	return v, nil
}
