package predicate

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/eiffel/eiffel/ff"
)

var weighted = Options{Steady: true, Padded: true, Weighted: true}

func TestConditionsAreOnTheUnweightedUpdate(t *testing.T) {
	const dim = 1000
	a, b := axes(rand.New(rand.NewPCG(7, 8)), dim)
	at := func(cosine float64) []float64 { return mix(cosine, a, math.Sqrt(1-cosine*cosine), b) }
	for name, c := range map[string]struct {
		p            Predicate
		edge, beyond []float64
	}{
		"bound":           {NormBound(2), mix(0, a, 2, b), mix(0, a, 2.02, b)},
		"ball":            {NormBall(a, 0.1), mix(1, a, 0.1, b), mix(1, a, 0.101, b)},
		"cosine":          {Cosine(a, 0.4), at(0.4), at(0.39)},
		"negative cosine": {Cosine(a, -0.4), at(-0.4), at(-0.41)},
	} {
		for _, share := range []float64{1, 0.5, 135.0 / 1399} {
			r := publishedWith(c.p, dim, weighted).Weighted(share)
			edge, beyond := must(r.Encode(t.Context(), c.edge, false)), must(r.Encode(t.Context(), c.beyond, false))
			back := must(r.Decode(edge.Values[:dim], 1))
			if off := norm(mix(1, back, -share, c.edge)); off > 1e-3 {
				t.Errorf("%s at %g: it decodes %g from its share of the update", name, share, off)
			}
			if !satisfies(t, r, noisy(r, edge.Values)) || satisfies(t, r, beyond.Values) || r.Tolerance() > allowedMiss {
				t.Errorf("%s at %g: a promise is broken; tolerance %g", name, share, r.Tolerance())
			}
		}
	}
}

func TestToleranceIsWhereACheatIsCaught(t *testing.T) {
	r := publishedWith(NormBound(1), 10_000, weighted).Weighted(0.01)
	for factor, passes := range map[float64]bool{0.99: true, 1.01: false} {
		x := slices.Concat(make([]ff.Element, 10_000), r.Limits())
		x[0] = ff.P50.FromInt(int64(0.01 * (1 + factor*r.Tolerance()) / r.Resolution()))
		if satisfies(t, r, x) != passes || r.Tolerance() < 0.02 {
			t.Errorf("at %g of a tolerance of %g", factor, r.Tolerance())
		}
	}
}

func TestEachSegmentHasItsOwnBoundAndBit(t *testing.T) {
	r := publishedWith(Split(2, ClipTo(1e-3), ClipTo(50)), 3, steady)
	for _, c := range []struct {
		u, want []float64
		bits    [2]int64
	}{
		{[]float64{3e-4, 4e-4, 40}, []float64{3e-4, 4e-4, 40}, [2]int64{0, 0}},
		{[]float64{3, 4, 40}, []float64{6e-4, 8e-4, 40}, [2]int64{1, 0}},
		{[]float64{3e-4, 0, -900}, []float64{3e-4, 0, -50}, [2]int64{0, 1}},
	} {
		x := must(r.Encode(t.Context(), c.u, false)).Values
		got, bits := must(r.Decode(x[:3], 1)), [2]int64{ff.P50.Int(x[3]), ff.P50.Int(x[4])}
		near := math.Hypot(got[0]-c.want[0], got[1]-c.want[1]) < 1e-8 && math.Abs(got[2]-c.want[2]) < 1e-3
		if !near || bits != c.bits || !satisfies(t, r, x) {
			t.Errorf("%v became %v, with bits %v", c.u, got, bits)
		}
		x[3] = ff.P50.FromInt(2)
		if satisfies(t, r, x) {
			t.Error("2 passes for a bit")
		}
	}
	bounded := publishedWith(Split(2, NormBound(1), NormBound(50)), 3, steady)
	for _, u := range [][]float64{{1.01, 0, 0}, {0, 0, 50.5}} {
		if satisfies(t, bounded, must(bounded.Encode(t.Context(), u, false)).Values) {
			t.Errorf("%v spends the other segment's bound", u)
		}
	}
}

func TestBox(t *testing.T) {
	for _, dim := range []int{1, 2, 1000} {
		r := publishedWith(Box(0.25), dim, steady)
		corner, beyond := slices.Repeat([]float64{-0.25}, dim), make([]float64, dim)
		beyond[dim-1] = 0.2525
		in, out := must(r.Encode(t.Context(), corner, false)), must(r.Encode(t.Context(), beyond, false))
		if in.Invalid != nil || !satisfies(t, r, in.Values) || out.Invalid == nil || satisfies(t, r, out.Values) {
			t.Errorf("d = %d: %v, %v", dim, in.Invalid, out.Invalid)
		}
	}
}

func TestAProjectedBallProjectsOnlyTheDifference(t *testing.T) {
	a, b := axes(rand.New(rand.NewPCG(9, 9)), 4096)
	v := mix(12.8, a, 0, b)
	for _, o := range []Options{{}, steady} {
		r := must(Compile(NormBall(v, 0.05).Project(1024), len(v), o))
		u := mix(1, v, 0.02, b)
		x := must(r.Encode(t.Context(), u, false)).Values
		off := norm(mix(1, must(r.Decode(x, 1)), -1, u))
		if _, expected := r.Noise(x, 1); off > 0.05 || math.Abs(off/expected-1) > 0.15 {
			t.Errorf("it is %g off, and %g was expected", off, expected)
		}
	}
}

func TestRefusedCombinations(t *testing.T) {
	v := []float64{3, 4}
	for _, c := range []struct {
		want string
		p    Predicate
		o    Options
	}{
		{"noise of a pad", Box(1), padded},
		{"noise of a pad", positive, padded},
		{"does not scale", Box(1), Options{Steady: true, Weighted: true}},
		{"does not scale", positive, Options{Steady: true, Weighted: true}},
		{"must stand alone", All(NormBall(v, 4), NormBound(6)), weighted},
		{"with a cosine", All(ClipTo(9), Cosine(v, 0)), steady},
		{"need the short round", ClipTo(1), Options{}},
		{"need the short round", Split(1, NormBound(1), NormBound(1)), Options{}},
		{"only 2 numbers", Split(2, NormBound(1), NormBound(1)), steady},
		{"first part empty", Split(0, NormBound(1), NormBound(1)), steady},
		{"cannot be projected", Split(1, NormBound(1), NormBound(1)).Project(1), steady},
		{"must come last", All(Split(1, NormBound(1), NormBound(1)), NormBound(1)), steady},
	} {
		if _, err := Compile(c.p, 2, c.o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
}

// Norms are log-normal around a median of 1, which may halve every six rounds.
func TestAnAdaptiveBoundFindsTheMedianDespiteLiars(t *testing.T) {
	for _, size := range [][2]int{{12, 1}, {10, 2}, {100, 10}} {
		n, m := size[0], size[1]
		for seed := range uint64(400) {
			rng := rand.New(rand.NewPCG(seed, 0))
			spread, decay, liesLonger := []float64{0, 0.1, 0.4}[rng.IntN(3)], []float64{1, 0.89}[rng.IntN(2)], rng.IntN(2)
			a, median := Adaptive{Radius: []float64{1e-3, 1e3}[rng.IntN(2)]}, 1.0
			for round := 1; round <= 30; round++ {
				longer := m * liesLonger
				for i := range n - m {
					normal := math.Sqrt2 * math.Erfinv(2*(float64(i)+0.5)/float64(n-m)-1)
					if median*math.Exp(spread*normal) > a.Radius {
						longer++
					}
				}
				a, median = a.Next(longer, n, m), median*decay
				if round >= 11 && math.Abs(math.Log2(a.Radius/median)) > 1 {
					t.Fatalf("n = %d, seed %d: round %d has %g for a median of %g", n, seed, round+1, a.Radius, median)
				}
			}
		}
	}
}

func TestLiarsCannotWalkAnAdaptiveBoundAway(t *testing.T) {
	a := Adaptive{Radius: 1}
	for range 100 {
		a = a.Next(12, 12, 1)
	}
	if a.Radius != 1e6 {
		t.Errorf("it has passed its ceiling: %g", a.Radius)
	}
	for _, quantile := range []float64{0.05, 0.95} {
		for longer := range 13 {
			if next := (Adaptive{Radius: 1, Quantile: quantile}).Next(longer, 12, 1); next.Radius != 1 {
				t.Errorf("one liar moves the %g quantile", quantile)
			}
		}
	}
}
