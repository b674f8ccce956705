package quantise

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
	"github.com/eiffel/eiffel/internal/raw"
)

var lengths = []int{0, 1, 3, 7, 8, 9, 15, 16, 17, 33, 100, tile, tile + 1, 2*tile + 43}

func eachField(t *testing.T, test func(t *testing.T, f *ff.Field, rng *rand.Rand)) {
	for _, tier := range asm.Tiers() {
		for _, p := range []uint64{ff.P50.Prime(), ff.P56.Prime(), 1<<40 + 15, 1<<57 - 13} {
			f, err := ff.New(p, tier)
			if err != nil {
				t.Fatal(err)
			}
			rng := rand.New(rand.NewPCG(p, 1))
			t.Run(fmt.Sprintf("%s/%#x", tier, p), func(t *testing.T) { test(t, f, rng) })
		}
	}
}

func numbers(n int, draw func() float64) []float64 {
	u := make([]float64, n)
	for i := range u {
		u[i] = draw()
	}
	return u
}

func TestLargestFindsEachPlace(t *testing.T) {
	ascending := []float64{0, -5e-324, 1, math.Nextafter(-1, -2), math.MaxFloat64, math.Inf(-1), -math.NaN()}
	eachField(t, func(t *testing.T, f *ff.Field, rng *rand.Rand) {
		if got := Largest(f, nil); got != 0 {
			t.Errorf("the largest of nothing is %v", got)
		}
		for rank := 1; rank < len(ascending); rank++ {
			for place := range 53 {
				u := numbers(53, func() float64 { return ascending[rng.IntN(rank)] })
				u[place] = ascending[rank]
				got, want := Largest(f, u), math.Abs(u[place])
				if math.Float64bits(got) != math.Float64bits(want) {
					t.Fatalf("got %v, want %v from place %d", got, want, place)
				}
			}
		}
	})
}

// Small integers and dyadic factors make every order of summation exact.
func TestSumsOfIntegers(t *testing.T) {
	eachField(t, func(t *testing.T, f *ff.Field, rng *rand.Rand) {
		draw := func() float64 { return float64(rng.IntN(2001) - 1000) }
		for _, n := range lengths {
			u, v := numbers(n, draw), numbers(n, draw)
			var squares, distance, product int64
			for i := range u {
				x, y := -3*int64(u[i]), int64(v[i])
				squares, distance, product = squares+x*x, distance+(x-y)*(x-y), product+x*y
			}
			if got := SumSquares(f, u, -3); got != float64(squares) {
				t.Errorf("SumSquares of %d is %v, want %d", n, got, squares)
			}
			if d, p := Compare(f, u, v, -3, 0.25); 16*d != float64(distance) || 16*p != float64(product) {
				t.Errorf("Compare of %d is %v and %v, want %d and %d", n, 16*d, 16*p, distance, product)
			}
		}
	})
}

func TestSumsScaleBeforeTheySquare(t *testing.T) {
	eachField(t, func(t *testing.T, f *ff.Field, _ *rand.Rand) {
		for _, size := range []float64{0x1p1000, 0x1p-1000} {
			u, v := slices.Repeat([]float64{size}, 35), slices.Repeat([]float64{-size}, 35)
			distance, product := Compare(f, u, v, 2, 1/size)
			if squares := SumSquares(f, u, 1/size); squares != 35 || distance != 9*35 || product != -2*35 {
				t.Errorf("at %v, the sums are %v, %v and %v", size, squares, distance, product)
			}
		}
	})
}

// nearest rounds in math/big, to 53 bits after each step.
func nearest(u, centre, factor, scale float64, dither uint32) *big.Int {
	x := big.NewFloat(u)
	x.Mul(x, big.NewFloat(factor)).Sub(x, big.NewFloat(centre)).Mul(x, big.NewFloat(scale))
	x.Add(x, big.NewFloat(math.Ldexp(float64(int32(dither|1)), -32)))
	n, _ := x.Add(x, big.NewFloat(3<<51)).Int(nil)
	return n.Sub(n, big.NewInt(3<<51))
}

func TestRoundAgainstBigNumbers(t *testing.T) {
	const factor, scale = 0.7, 1.3
	eachField(t, func(t *testing.T, f *ff.Field, rng *rand.Rand) {
		draw := func() float64 { return math.Ldexp(2*rng.Float64()-1, min(47, rng.IntN(70)-5)) * 0.9 }
		random, twin := ff.Seed{1}.Stream(), ff.Seed{1}.Stream()
		for _, n := range lengths {
			for _, keep := range []int64{1, 0, -1} {
				u, centre, dither := numbers(n, draw), numbers(n, draw), make([]byte, 4*n)
				given := centre
				if rng.IntN(2) == 0 {
					given, centre = nil, make([]float64, n)
				}
				got := slices.Repeat([]ff.Element{f.One()}, n+1)
				Round(f, got[:n], u, given, factor, scale, f.FromInt(keep), random)
				twin.Fill(dither)
				for i := range u {
					bits := binary.LittleEndian.Uint32(dither[4*i:])
					want := keep * nearest(u[i], centre[i], factor, scale, bits).Int64()
					if got[i] != f.FromInt(want) {
						t.Fatalf("number %d of %d is %d, want %d", i, n, f.Int(got[i]), want)
					}
				}
				if got[n] != f.One() {
					t.Fatal("it wrote past the end")
				}
			}
		}
	})
}

func TestRoundIsUnbiased(t *testing.T) {
	const n = 1 << 16 // the mean has a deviation below 0.002
	got := make([]ff.Element, n)
	for _, x := range []float64{-2.75, 0, 0.1, 0.5, 7} {
		Round(ff.P50, got, slices.Repeat([]float64{x}, n), nil, 1, 1, ff.P50.One(), ff.Seed{2}.Stream())
		if mean := float64(ff.P50.Int(ff.P50.Sum(got))) / n; math.Abs(mean-x) > 0.01 {
			t.Errorf("%v rounds to %v on average", x, mean)
		}
		far := func(e ff.Element) bool { return math.Abs(float64(ff.P50.Int(e))-x) >= 1 }
		if slices.ContainsFunc(got, far) {
			t.Errorf("%v rounds beyond its neighbours", x)
		}
	}
}

func TestRoundGivesAnElementForAnyNumber(t *testing.T) {
	odd := []float64{
		math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64,
		0x1p49 - 1, -0x1p49, 0x1p52, -0x1p63,
	}
	eachField(t, func(t *testing.T, f *ff.Field, rng *rand.Rand) {
		anyBits := func() float64 { return math.Float64frombits(rng.Uint64()) }
		u := slices.Concat(odd, numbers(2000, anyBits), odd[:7])
		got := make([]ff.Element, len(u))
		keeps := []ff.Element{{}, f.One(), {}}
		raw.Words(keeps)[2] = f.Prime() - 1 // the largest quotients
		for _, keep := range keeps {
			Round(f, got, u, nil, 1, 1, keep, ff.Seed{3}.Stream())
			for i, word := range raw.Words(got) {
				if word >= f.Prime() || keep == (ff.Element{}) && word != 0 {
					t.Fatalf("%v gives the word %#x", u[i], word)
				}
			}
		}
	})
}

func BenchmarkKernels(b *testing.B) {
	u, dst := numbers(2048, rand.NormFloat64), make([]ff.Element, 2048)
	for _, tier := range asm.Tiers() {
		f, _ := ff.New(ff.P50.Prime(), tier)
		random := ff.Seed{}.Stream()
		run := func(name string, kernel func()) {
			b.Run(name+"/"+string(tier), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					kernel()
				}
			})
		}
		run("Largest", func() { Largest(f, u) })
		run("SumSquares", func() { SumSquares(f, u, 2) })
		run("Compare", func() { Compare(f, u, u, 2, 3) })
		run("Round", func() { Round(f, dst, u, nil, 2, 1000, f.One(), random) })
	}
}
