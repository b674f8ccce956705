package gao_test

import (
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/gao"
)

// The line 7 + 2X, with the value at 3 missing and the value at 4 wrong.
func Example() {
	f := ff.P50
	points, word := make([]ff.Element, 4), make([]ff.Element, 4)
	f.FromInts(points, []int64{1, 2, 4, 5})
	f.FromInts(word, []int64{9, 11, 1000, 17})
	code, err := gao.NewCode(f, points, 1, 1)
	if err != nil {
		log.Fatal(err)
	}
	line, wrong, err := code.Decode(word)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(f.Int(line[0]), f.Int(line[1]), wrong)
	// Output: 7 2 [2]
}

var f = ff.P56

// encode evaluates by Horner's rule, which the decoder does not use.
func encode(points []ff.Element, coefficients ff.Matrix) ff.Matrix {
	words := ff.NewMatrix(len(points), coefficients.Cols)
	for r, x := range points {
		for c := range words.Cols {
			for i := coefficients.Rows - 1; i >= 0; i-- {
				words.Row(r)[c] = f.Add(f.Mul(words.Row(r)[c], x), coefficients.Row(i)[c])
			}
		}
	}
	return words
}

func TestDecodeCorrectsAndNamesErrors(t *testing.T) {
	rng, stream := rand.New(rand.NewPCG(1, 2)), ff.Seed{}.Stream()
	for trial := range 400 {
		n := 1 + rng.IntN(40)
		degree, cols := rng.IntN(n), []int{1, 2, 7, 400}[rng.IntN(4)]
		points, want := f.Random(n, stream), ff.NewMatrix(degree+1, cols)
		f.Sample(want.Data[:rng.IntN(degree+2)*cols], stream) // lower degrees too, down to zero
		code, err := gao.NewCode(f, points, degree, 0)
		if err != nil || code.MaxErrors() != (n-degree-1)/2 {
			t.Fatal(err)
		}
		words := encode(points, want)
		liars := rng.Perm(n)[:max(0, code.MaxErrors()-rng.IntN(3))]
		slices.Sort(liars)
		for _, r := range liars {
			switch row := words.Row(r); trial % 3 {
			case 0:
				f.Sample(row, stream)
			case 1:
				f.Sample(row[rng.IntN(cols):][:1], stream)
			default: // the liars agree on another polynomial
				row[0] = f.Add(row[0], f.One())
			}
		}
		from := rng.IntN(degree + 1)
		to := from + 1 + rng.IntN(degree+1-from)
		want.Data = want.Data[from*cols : to*cols]
		got, wrong, err := code.DecodeBatch(t.Context(), words, from, to)
		each, wrongEach, errEach := code.DecodeEach(t.Context(), words, from, to)
		if err != nil || errEach != nil || !slices.Equal(got.Data, want.Data) || !slices.Equal(each.Data, want.Data) ||
			!slices.Equal(wrong, liars) || !slices.Equal(wrongEach, liars) {
			t.Fatalf("n %d, degree %d, liars %v: named %v and %v; %v, %v", n, degree, liars, wrong, wrongEach, err, errEach)
		}
	}
}

func TestBatchFallsBackWhenEveryRowIsWrongSomewhere(t *testing.T) {
	stream := ff.Seed{}.Stream()
	points, want := f.Random(9, stream), ff.Matrix{Rows: 3, Cols: 9, Data: f.Random(27, stream)}
	words := encode(points, want)
	for i := range 9 {
		f.Sample(words.Row(i)[i:i+1], stream)
	}
	code, _ := gao.NewCode(f, points, 2, 3)
	got, wrong, err := code.DecodeBatch(t.Context(), words, 0, 3)
	if err != nil || !slices.Equal(got.Data, want.Data) || len(wrong) != 9 {
		t.Fatal(wrong, err)
	}
}

// Three liars, and a line through one honest point, outvote two honest values.
func TestTooFewPointsGiveAnErrorAndNotTheLiarsAnswer(t *testing.T) {
	points, word := make([]ff.Element, 5), make([]ff.Element, 5)
	f.FromInts(points, []int64{1, 2, 3, 4, 5})
	f.FromInts(word, []int64{7, 7, 8, 9, 10})
	trusting, _ := gao.NewCode(f, points, 1, 0)
	if line, _, err := trusting.Decode(word); err != nil || f.Int(line[0]) != 5 {
		t.Fatal("the lie does not work even against a code that expects none", err)
	}
	wary, _ := gao.NewCode(f, points, 1, 3)
	_, _, err := wary.Decode(word)
	_, _, errBatch := wary.DecodeBatch(t.Context(), ff.Matrix{Rows: 5, Cols: 1, Data: word}, 0, 2)
	if !errors.Is(err, gao.ErrTooManyErrors) || !errors.Is(errBatch, gao.ErrTooManyErrors) {
		t.Fatal(err, errBatch)
	}
}

func TestRefusals(t *testing.T) {
	one, two := f.One(), f.FromInt(2)
	for name, c := range map[string]struct {
		points        []ff.Element
		degree, liars int
	}{
		"zero point":      {[]ff.Element{one, {}}, 0, 0},
		"repeated point":  {[]ff.Element{one, two, one}, 0, 0},
		"too few points":  {[]ff.Element{one, two}, 1, 1},
		"negative degree": {[]ff.Element{one}, -1, 0},
	} {
		if _, err := gao.NewCode(f, c.points, c.degree, c.liars); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	code, _ := gao.NewCode(f, []ff.Element{one, two}, 0, 0)
	_, _, err := code.Decode([]ff.Element{one})
	_, _, errBatch := code.DecodeBatch(t.Context(), ff.NewMatrix(3, 2), 0, 1)
	_, _, errRange := code.DecodeBatch(t.Context(), ff.NewMatrix(2, 2), 0, 2)
	if err == nil || errBatch == nil || errRange == nil {
		t.Error("decoded a word of the wrong length")
	}
}
