package tensorfile

import (
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/eiffel/eiffel/predicate"
)

func evenModel(tensors, dim int) (l Layout, values []float64) {
	for i := range tensors {
		shape := []int64{int64(dim / tensors)}
		l.Tensors = append(l.Tensors, Tensor{Name: fmt.Sprintf("%05d", i), Shape: shape})
	}
	values = make([]float64, dim)
	for i := range values {
		values[i] = float64(i % 1001)
	}
	return l, values
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestNoSecondCopyIsMade(t *testing.T) {
	const dim = 1 << 21
	for name, tensors := range map[string]int{"x.npy": 1, "x.npz": 128, "x.safetensors": 128} {
		layout, values := evenModel(tensors, dim)
		path := filepath.Join(t.TempDir(), name)
		if n := allocated(func() { written(t, path, layout, values...) }); n > dim {
			t.Errorf("%s: writing %d numbers allocated %d bytes", name, dim, n)
		}
		var loaded []float64
		if n := allocated(func() { loaded = must(loadPath(path)) }); n > 9*dim {
			t.Errorf("%s: loading %d numbers allocated %d bytes", name, dim, n)
		}
		if !slices.Equal(loaded, values) {
			t.Errorf("%s: the numbers changed", name)
		}
	}
}

func BenchmarkLargestUpdate(b *testing.B) {
	for name, tensors := range map[string]int{"x.npy": 1, "x.npz": 4096, "x.safetensors": 4096} {
		layout, values := evenModel(tensors, predicate.MaxDim)
		path := written(b, filepath.Join(b.TempDir(), name), layout, values...)
		b.Run("write/"+name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				written(b, path, layout, values...)
			}
		})
		b.Run("load/"+name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(loadPath(path))
			}
		})
	}
}
