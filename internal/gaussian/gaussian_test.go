package gaussian

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
	"github.com/eiffel/eiffel/internal/raw"
)

const precision = 400

func number(x float64) *big.Float { return big.NewFloat(x).SetPrec(precision) }

// exactMagnitudes returns P(|v| = k) for k up to 200, beyond which lies less than 2^-700.
func exactMagnitudes() []*big.Float {
	exponent := number(0).Quo(number(-100), number(2*64*64)) // -1/(2·6.4²)
	base, term := number(1), number(1)
	for i := 1; i < 60; i++ { // Taylor's series
		term.Mul(term, exponent).Quo(term, number(float64(i)))
		base.Add(base, term)
	}
	weights, total := []*big.Float{number(1)}, number(1)
	for k := 1; k <= 200; k++ {
		weight := number(2) // for the two signs
		if k > 1 {
			weight.Set(weights[k-1])
		}
		for range 2*k - 1 { // k² - (k-1)²
			weight.Mul(weight, base)
		}
		weights = append(weights, weight)
		total.Add(total, weight)
	}
	for _, weight := range weights {
		weight.Quo(weight, total)
	}
	return weights
}

func TestTableIsTheNearestToTheDistribution(t *testing.T) {
	table := append(tails[:], make([]uint64, 200)...)
	tail, distance, variance := number(1), number(0), 0.0
	previous := uint64(1 << 63)
	for k, exact := range exactMagnitudes() {
		tail.Sub(tail, exact)
		scaled := number(0).Mul(tail, number(1<<63))
		if want, _ := scaled.Add(scaled, number(0.5)).Uint64(); table[k] != want {
			t.Errorf("entry %d is %#x, want %#x", k, table[k], want)
		}
		drawn := number(0).SetUint64(previous - table[k])
		drawn.Quo(drawn, number(1<<63))
		gap := number(0).Sub(drawn, exact)
		distance.Add(distance, gap.Abs(gap))
		probability, _ := drawn.Float64()
		variance += probability * float64(k*k)
		previous = table[k]
	}
	if twice, _ := distance.Float64(); twice/2 > 0x1p-59 {
		t.Errorf("the statistical distance is 2^%.2f", math.Log2(twice/2))
	}
	if got := math.Sqrt(variance); math.Abs(got-Deviation) > 1e-12 {
		t.Errorf("the deviation is %v", got)
	}
}

func eachField(t *testing.T, test func(t *testing.T, f *ff.Field)) {
	for _, tier := range asm.Tiers() {
		for _, p := range []uint64{ff.P50.Prime(), ff.P56.Prime(), 1<<40 + 15, 1<<57 - 13} {
			f, err := ff.New(p, tier)
			if err != nil {
				t.Fatal(err)
			}
			t.Run(fmt.Sprintf("%s/%#x", tier, p), func(t *testing.T) { test(t, f) })
		}
	}
}

// checkSums searches the table in the obvious way, and adds with math/big.
func checkSums(t *testing.T, f *ff.Field, got, before []ff.Element, bits []byte) {
	t.Helper()
	prime := new(big.Int).SetUint64(f.Prime())
	for i := range got {
		word, v := binary.LittleEndian.Uint64(bits[8*i:]), int64(0)
		for v < largest && word%(1<<63) < tails[v] {
			v++
		}
		if word >= 1<<63 {
			v = -v
		}
		sum := big.NewInt(int64(f.Uint(before[i])) + v)
		if got[i] != f.FromInt(sum.Mod(sum, prime).Int64()) {
			added := f.Int(f.Sub(got[i], before[i]))
			t.Fatalf("word %d of %d, %#x, adds %d, want %d", i, len(got), word, added, v)
		}
	}
}

func TestWordsAtEveryThreshold(t *testing.T) {
	var edges []byte
	for _, tail := range append(tails[:], 0, 1<<63) {
		near := []uint64{tail}
		for shift := 0; shift < 64; shift += 8 { // each byte and half decides, against those below
			step := uint64(1) << shift
			near = append(near, tail+step, tail-step, tail|(step-1), tail&^(step-1),
				(tail+step)&^(step-1), (tail-step)|(step-1), tail^step<<7)
		}
		for _, r := range near {
			edges = binary.LittleEndian.AppendUint64(edges, r)
			edges = binary.LittleEndian.AppendUint64(edges, r^1<<63)
		}
	}
	eachField(t, func(t *testing.T, f *ff.Field) {
		k := newKernel(f)
		for skip := range 32 { // every word in every lane
			bits := edges[8*skip:]
			before := make([]ff.Element, len(bits)/8)
			for i := range before {
				raw.Words(before)[i] = []uint64{0, 1, f.Prime() - 1}[i%3]
			}
			got := slices.Clone(before)
			done := k.add(raw.Words(got), bits)
			if (done == 0) != (f.Kernels().Tier() == asm.Generic) {
				t.Fatalf("the kernel took %d samples", done)
			}
			add(f, got[done:], bits[8*done:])
			checkSums(t, f, got, before, bits)
		}
	})
}

func TestAddReadsOneWordForEachElement(t *testing.T) {
	eachField(t, func(t *testing.T, f *ff.Field) {
		random, twin := ff.Seed{1}.Stream(), ff.Seed{1}.Stream()
		for _, n := range []int{0, 1, 15, 16, 31, 32, 33, 100, tile, tile + 47, 2048} {
			before, bits := f.Random(n+1, ff.Seed{2}.Stream()), make([]byte, 8*n)
			got := slices.Clone(before)
			Add(f, got[:n], random)
			twin.Fill(bits)
			checkSums(t, f, got[:n], before, bits)
			if got[n] != before[n] {
				t.Fatal("it wrote past the end")
			}
		}
	})
}

func TestSamplesPassChiSquared(t *testing.T) {
	const samples, edge = 1 << 20, 25 // the outermost cells take the tails
	x := make([]ff.Element, samples)
	Add(ff.P50, x, ff.Seed{3}.Stream())
	var observed, expected [2*edge + 1]float64
	for _, e := range x {
		observed[edge+min(max(ff.P50.Int(e), -edge), edge)]++
	}
	for v := -100; v <= 100; v++ {
		density := math.Exp(-float64(v*v)/(2*6.4*6.4)) / (6.4 * math.Sqrt(2*math.Pi))
		expected[edge+min(max(v, -edge), edge)] += samples * density
	}
	var statistic float64
	for i, want := range expected {
		statistic += (observed[i] - want) * (observed[i] - want) / want
	}
	if statistic < 20 || statistic > 100 {
		t.Errorf("χ² is %.1f, with 50 degrees of freedom", statistic)
	}
}

func BenchmarkAdd(b *testing.B) {
	for _, tier := range asm.Tiers() {
		b.Run(string(tier), func(b *testing.B) {
			f, _ := ff.New(ff.P50.Prime(), tier)
			x, random := make([]ff.Element, 2048), ff.Seed{}.Stream()
			b.ReportAllocs()
			for b.Loop() {
				Add(f, x, random)
			}
		})
	}
}
