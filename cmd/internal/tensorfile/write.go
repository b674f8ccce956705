package tensorfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/eiffel/eiffel/internal/atomicfile"
	"github.com/eiffel/eiffel/internal/text"
)

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

// CheckOutput says, before any work is done, whether Write could store this layout there.
func CheckOutput(path string, l Layout) error {
	err := checkFormat(extension(path), l)
	if err == nil {
		return atomicfile.Check(path)
	}
	return fmt.Errorf("%s: %w", text.Printable(path), err)
}

func checkFormat(ext string, l Layout) error {
	var unfit func(name string) bool
	switch ext {
	case ".npy":
		if len(l.Tensors) > 1 {
			return fmt.Errorf("an .npy file holds one array, and an update has %d tensors: write .npz or .safetensors", len(l.Tensors))
		}
		return nil
	case ".npz": // a member's name is a path to whoever unzips it
		unfit = func(name string) bool { return !fs.ValidPath(name+".npy") || strings.ContainsAny(name, "\\\x00") }
	case ".safetensors":
		unfit = func(name string) bool { return name == metadataKey || !utf8.ValidString(name) }
	default:
		return errors.New("its extension must be .npy, .npz or .safetensors")
	}
	if i := slices.IndexFunc(l.Tensors, func(t Tensor) bool { return unfit(t.Name) }); i >= 0 {
		return fmt.Errorf("a tensor in an %s file cannot be named %q: choose another format", ext, l.Tensors[i].Name)
	}
	return nil
}

// Write stores one update, in the format of the path's extension. The file appears whole or not at all.
func Write(path string, l Layout, values []float64) error {
	if err := checkFormat(extension(path), l); err != nil {
		return fmt.Errorf("%s: %w", text.Printable(path), err)
	}
	pieces := l.split(values)
	for _, p := range pieces {
		if err := p.checkRange(); err != nil {
			return fmt.Errorf("%s: %w", text.Printable(path), p.blame(err))
		}
	}
	if len(pieces) == 1 && pieces[0].Name == "" {
		pieces[0].Name = "arr_0" // as np.savez names an unnamed array
	}
	buffer := make([]byte, 8*chunk)
	return atomicfile.Write(path, 0o666, func(w io.Writer) error {
		switch extension(path) {
		case ".npy":
			return writeNPY(w, pieces[0], buffer)
		case ".npz":
			return writeNPZ(w, pieces, buffer)
		}
		return writeSafetensors(w, pieces, buffer)
	})
}

// A piece is a tensor with its part of an update.
type piece struct {
	Tensor
	values []float64
	size   int // of a number as it is written: 4 or 8 bytes
}

func (l Layout) split(values []float64) []piece {
	pieces := make([]piece, len(l.Tensors))
	for i, t := range l.Tensors {
		pieces[i] = piece{Tensor: t, values: values[:t.numbers()], size: 4}
		if l.isWide(i) {
			pieces[i].size = 8
		}
		values = values[t.numbers():]
	}
	return pieces
}

func (p piece) checkRange() error {
	if p.size == 8 {
		return nil
	}
	for i, x := range p.values {
		if math.Abs(x) > math.MaxFloat32 {
			return fmt.Errorf("number %d is %g, which overflows float32: give the updates as float64", i, x)
		}
	}
	return nil
}
