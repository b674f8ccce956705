package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/bench/attack"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
	"github.com/eiffel/eiffel/snip"
)

// levels holds for ternary updates. It is the one predicate with equality checks.
const levels = "levels"

// Predicates lists the predicates that a case can name.
var Predicates = []string{"norm-bound", "norm-ball", "cosine", "zeno", levels}

// inputs are a case's updates. An honest one is a reference of length 0.6 plus noise of length
// 0.3, and a poisoned one is that times -5, so every predicate tells them apart by a wide margin.
type inputs struct {
	predicate predicate.Predicate
	updates   [][]float32
	malicious wire.Set
	poisoned  wire.Set
	attackers map[int]attack.Attack
}

func newInputs(c Case) (*inputs, error) {
	rng := rand.New(rand.NewPCG(c.Seed, 0))
	p, v := c.predicate(rng)
	noise, step := make([]float64, c.D), levelStep(c.D)
	in := &inputs{predicate: p, malicious: wire.SetOf(c.N), poisoned: wire.SetOf(c.N), attackers: map[int]attack.Attack{}}
	if c.Project > 0 {
		in.predicate = in.predicate.Project(c.Project)
	}
	if err := c.fit(in.predicate); err != nil {
		return nil, err
	}
	for _, i := range rng.Perm(c.N - 1)[:c.M] { // client 0 stays honest
		a, err := attack.Named(c.Attack)
		if err == nil {
			in.attackers[i+1] = a
		}
		in.malicious[i+1], in.poisoned[i+1] = c.Attack != NoAttack, c.Attack == "" || a.Poisons
	}
	for i := range c.N {
		u, factor := make([]float32, c.D), 1.0
		if in.poisoned[i] && c.Attack == "" {
			factor = -5
		}
		drawVector(noise, 0.3, rng)
		for j := range u {
			u[j] = float32(factor * (v[j] + noise[j]))
			if c.Predicate == levels {
				u[j] = float32(factor * step * float64((i+j)%2*2-1) * float64(min(1, (j+1)%3)))
			}
		}
		in.updates = append(in.updates, u)
	}
	return in, nil
}

func drawVector(v []float64, length float64, rng *rand.Rand) {
	var squared float64
	for j := range v {
		v[j] = rng.Float64() - 0.5
		squared += v[j] * v[j]
	}
	factor := length / math.Sqrt(squared)
	for j := range v {
		v[j] *= factor
	}
}

func levelStep(dim int) float64 { return 1 / math.Sqrt(float64(dim)) }

// predicate draws the reference first of all, so that another process can draw the same.
func (c Case) predicate(rng *rand.Rand) (predicate.Predicate, []float64) {
	v := make([]float64, c.D)
	drawVector(v, 0.6, rng)
	return namedPredicate(c.Predicate, v, levelStep(c.D)), v
}

func namedPredicate(name string, v []float64, step float64) predicate.Predicate {
	switch name {
	case "norm-ball":
		return predicate.NormBall(v, 0.6)
	case "cosine":
		return predicate.Cosine(v, 0.4)
	case "zeno":
		return predicate.Zeno(v, 0.1, 0.05, 0.036)
	case levels:
		return predicate.Custom(1, func(b *snip.Builder, x snip.Value, scale float64) {
			low := int64(float64(float32(step)) * scale)
			b.AssertOneOf(x, -low-1, -low, 0, low, low+1)
		})
	}
	return predicate.NormBound(1)
}

// check compares a round's verdicts and sum with what its inputs call for.
func (in *inputs) check(ctx context.Context, c Case, result *engine.Result) error {
	accepted := wire.SetOf(c.N, result.Accepted...)
	for i, is := range accepted {
		if is && in.poisoned[i] && c.config().Profile.Unguarded && c.Attack == "wrap" {
			return errors.New("the attack succeeds, as it must without the wraparound guard, so the round is not timed")
		}
		if is && in.poisoned[i] || !is && !in.malicious[i] && c.Protocol != BREA {
			return fmt.Errorf("the verdict on client %d is wrong: accepted is %v", i, is)
		}
	}
	if c.Protocol == BREA && accepted.Len() != c.breaConfig().Selected {
		return fmt.Errorf("it selected %d updates, not %d", accepted.Len(), c.breaConfig().Selected)
	}
	want, tolerance := in.plainSum(result), float64(c.N)*result.Resolution
	if c.Project > 0 {
		var err error
		if want, err = in.projectedSum(ctx, c, result); err != nil {
			return err
		}
		tolerance *= 2 * math.Sqrt(float64(c.Project))
	}
	for j := range want {
		if len(result.Sum) != len(want) || !(math.Abs(result.Sum[j]-want[j]) <= tolerance) {
			return fmt.Errorf("the sum is wrong at coordinate %d", j)
		}
	}
	return nil
}

func (in *inputs) plainSum(result *engine.Result) []float64 {
	sum := make([]float64, len(in.updates[0]))
	for _, i := range result.Accepted {
		factor, squared := 1.0, 0.0
		if result.ScaledTo > 0 {
			for _, x := range in.updates[i] {
				squared += float64(x) * float64(x)
			}
			factor = result.ScaledTo / math.Sqrt(squared)
		}
		for j, x := range in.updates[i] {
			sum[j] += factor * float64(x)
		}
	}
	return sum
}

func (in *inputs) projectedSum(ctx context.Context, c Case, result *engine.Result) ([]float64, error) {
	rule, err := predicate.Compile(in.predicate, c.D, predicate.Options{})
	if err != nil {
		return nil, err
	}
	sum, wide := make([]ff.Element, rule.Circuit().Inputs()), slices.Clone(result.Sum)
	for _, i := range result.Accepted {
		for j, x := range in.updates[i] {
			wide[j] = float64(x)
		}
		encoding, err := rule.Encode(ctx, wide, false)
		if err != nil {
			return nil, err
		}
		ff.P50.AddVec(sum, sum, encoding.Values)
	}
	return rule.Decode(sum, len(result.Accepted))
}
