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
	size, tensors := 8, slices.Clone(l.Tensors)
	if !l.Float64 {
		size = 4
		if i := slices.IndexFunc(values, func(x float64) bool { return math.Abs(x) > math.MaxFloat32 }); i >= 0 {
			return fmt.Errorf("%s: number %d is %g, which overflows float32: give the updates as float64", text.Printable(path), i, values[i])
		}
	}
	if len(tensors) == 1 && tensors[0].Name == "" {
		tensors[0].Name = "arr_0" // as np.savez names an unnamed array
	}
	return atomicfile.Write(path, 0o666, func(w io.Writer) error {
		switch extension(path) {
		case ".npy":
			return writeNPY(w, tensors[0], values, size)
		case ".npz":
			return writeNPZ(w, tensors, values, size)
		}
		return writeSafetensors(w, tensors, values, size)
	})
}
