package bench

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/pool"
)

func TestEveryProtocolPassesItsCheckUnderEveryPredicate(t *testing.T) {
	for _, protocol := range Protocols {
		for _, name := range Predicates {
			for _, d := range []int{1, 50} {
				r, err := Measure(t.Context(), Case{Protocol: protocol, N: 10, M: 2, D: d, Predicate: name}, Runs{Most: 2})
				if err != nil || r.Runs != 2 || r.ClientBytes == 0 || len(r.ByStep) != r.Steps {
					t.Errorf("%s, %s: %+v, %v", protocol, name, r, err)
				}
			}
		}
	}
}

func TestWrongRoundsAreCaught(t *testing.T) {
	for _, project := range []int{0, 128} {
		c := Case{Protocol: Secure, N: 7, M: 1, D: 200, Predicate: "cosine", Project: project}
		in, _ := newInputs(c)
		result, err := c.play(t.Context(), in)
		if err != nil || in.check(t.Context(), c, result) != nil {
			t.Fatal(err)
		}
		if result.Sum[199] += 0.001; in.check(t.Context(), c, result) == nil {
			t.Error("a wrong sum passed")
		}
		result.Sum[199] -= 0.001
		if in.poisoned[result.Accepted[0]] = true; in.check(t.Context(), c, result) == nil {
			t.Error("a poisoned update passed")
		}
	}
}

// stopAfter ends when it has been polled so many times.
type stopAfter struct {
	context.Context
	polls *int
}

func (s stopAfter) Err() error {
	if *s.polls--; *s.polls < 0 {
		return context.Canceled
	}
	return nil
}

func TestAnInterruptKeepsFinishedRuns(t *testing.T) {
	c, polls := Case{Protocol: Secure, N: 4, M: 1, D: 1, Predicate: "norm-bound"}, math.MaxInt
	ctx := pool.WithWorkers(stopAfter{context.Background(), &polls}, 1)
	if _, err := Measure(ctx, c, Runs{Most: 1}); err != nil {
		t.Fatal(err)
	}
	polls = (math.MaxInt - polls) * 5 / 2
	if r, err := Measure(ctx, c, Runs{Most: 9}); !errors.Is(err, context.Canceled) || r == nil || r.Runs != 2 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestExponent(t *testing.T) {
	if e, ok := Exponent([]float64{2, 5, 9}, []float64{12, 75, 243}); !ok || math.Abs(e-2) > 1e-9 {
		t.Error(e)
	}
	if _, ok := Exponent([]float64{3, 3}, []float64{1, 2}); ok {
		t.Error("fitted a single size")
	}
}

func TestKernelsRun(t *testing.T) {
	for _, k := range Kernels() {
		call, err := k.Prepare(t.Context(), ff.P50)
		if err == nil {
			err = call()
		}
		if err != nil {
			t.Errorf("%s: %v", k.Name, err)
		}
	}
}
