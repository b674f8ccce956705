package asm

import (
	"slices"
	"testing"
)

func TestScalars(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		for range 2000 {
			a, b, big := o.word(), o.word(), o.rng.Uint64()|o.rng.Uint64()
			same(t, "add, sub, mul, residue, word, reduce",
				[]uint64{o.Add(a, b), o.Sub(a, b), o.Mul(a, b), o.Residue(a), o.mul(o.Word(a), 1), o.Reduce(big)},
				[]uint64{o.add(a, b), o.sub(a, b), o.mul(a, b), o.mul(a, 1), a, big % o.p})
		}
	})
}

func TestVectors(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		var c uint64
		kernels := []struct {
			name string
			run  func(dst, a, b []uint64)
			want func(dst, a, b uint64) uint64
		}{
			{"AddVec", o.AddVec, func(_, a, b uint64) uint64 { return o.add(a, b) }},
			{"SubVec", o.SubVec, func(_, a, b uint64) uint64 { return o.sub(a, b) }},
			{"MulVec", o.MulVec, func(_, a, b uint64) uint64 { return o.mul(a, b) }},
			{"Scale", func(dst, a, _ []uint64) { o.Scale(dst, a, c) }, func(_, a, _ uint64) uint64 { return o.mul(a, c) }},
			{"AddScaled", func(dst, a, _ []uint64) { o.AddScaled(dst, a, c) }, func(d, a, _ uint64) uint64 { return o.add(d, o.mul(a, c)) }},
		}
		check := func(x, a, b []uint64) {
			for _, k := range kernels {
				for _, dst := range [][]uint64{x, a, b} {
					before, want := slices.Clone(dst), make([]uint64, len(dst))
					for i := range want {
						want[i] = k.want(dst[i], a[i], b[i])
					}
					k.run(dst, a, b)
					same(t, k.name, dst, want)
					copy(dst, before)
				}
			}
			same(t, "Dot", []uint64{o.Dot(a, b)}, []uint64{o.dot(a, b)})
		}
		for n := range 71 {
			c = o.word()
			check(o.words(n), o.words(n), o.words(n))
		}
		edges := []uint64{0, 1, o.p - 1, o.worstLimbs()}
		for _, a := range edges {
			for _, c = range edges {
				check(o.words(17), slices.Repeat([]uint64{a}, 17), slices.Repeat([]uint64{c}, 17))
			}
		}
	})
}

func TestDotAtLongestLazySum(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		for _, n := range []int{lazyTerms, lazyTerms + 1, 3*lazyTerms - 1} {
			for _, w := range []uint64{o.p - 1, o.worstLimbs()} {
				a := slices.Repeat([]uint64{w}, n)
				same(t, "Dot", []uint64{o.Dot(a, a)}, []uint64{o.dot(a, a)})
			}
		}
	})
}

func TestMulBuckets(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		for rows := 1; rows < 20; rows++ {
			width := 4 * (1 + rows%5)
			stride := width - rows%4
			buckets, src := o.words(5*width), o.words((rows-1)*stride+width)
			index, want := guarded[uint16](t, rows, false), slices.Clone(buckets)
			for r := range index {
				index[r] = uint16(o.rng.IntN(5))
				for i := range width {
					at := int(index[r])*width + i
					want[at] = o.mul(want[at], src[r*stride+i])
				}
			}
			o.MulBuckets(buckets, width, index, src, stride)
			same(t, "MulBuckets", buckets, want)
		}
	})
}

func TestWrongLengthsAreRefused(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		short, long := make([]uint64, 8), make([]uint64, 16)
		twiddles := o.NewTwiddles(short[:4])
		for name, call := range map[string]func(){
			"AddVec":           func() { o.AddVec(long, long, short) },
			"SubVec":           func() { o.SubVec(long, short, long) },
			"MulVec":           func() { o.MulVec(short, long, long) },
			"Scale":            func() { o.Scale(long, short, 1) },
			"AddScaled":        func() { o.AddScaled(long, short, 1) },
			"Dot":              func() { o.Dot(long, short) },
			"MatMul":           func() { o.MatMul(long, short, short, 4, 4, 4) },
			"ragged rows":      func() { o.IsProduct([][]uint64{short, short, short, long}, short, long, 2, 8) },
			"IsProduct":        func() { o.IsProduct([][]uint64{short, short, short, short}, short, short, 2, 8) },
			"Pack":             func() { o.Pack(make([]byte, 10), short) },
			"Unpack":           func() { o.Unpack(short, make([]byte, 10)) },
			"Sift":             func() { o.Sift(short, make([]byte, 10)) },
			"bucket index":     func() { o.MulBuckets(short, 4, []uint16{2}, long, 4) },
			"bucket source":    func() { o.MulBuckets(long, 4, []uint16{0, 1, 2}, short, 4) },
			"transform size":   func() { twiddles.Forward(long[:6], 1, 0) },
			"too few twiddles": func() { twiddles.Inverse(short, 1, 1, 1) },
		} {
			func() {
				defer func() {
					if _, ours := recover().(string); !ours {
						t.Errorf("%s: not refused", name)
					}
				}()
				call()
			}()
		}
	})
}

func TestKernelsDoNotAllocate(t *testing.T) {
	eachModulus(t, func(t *testing.T, o oracle) {
		a, b, packed := o.words(64), o.words(64), make([]byte, o.PackedSize(64))
		twiddles := o.NewTwiddles(o.words(32))
		allocations := testing.AllocsPerRun(10, func() {
			o.MulVec(a, a, b)
			o.AddScaled(a, b, o.Dot(a, b))
			o.Pack(packed, a)
			o.Unpack(a, packed)
			twiddles.Forward(a, 1, 0)
		})
		if allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}
