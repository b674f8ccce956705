// Package predicate states which updates are valid, and carries them between floating
// point and the field.
//
// A server compiles a [Predicate] into a [Rule] for each round, and publishes it. Clients
// encode their updates under it, and prove that they satisfy its circuit.
//
// An update that is valid in floating point, even exactly at a bound, satisfies the
// circuit. One that misses by over 1% of a radius, or 0.01 of a cosine, does not.
// [Compile] refuses parameters for which it cannot promise both.
package predicate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/snip"
)

// A Predicate is a condition on an update u. Mistakes in its parameters surface in [Compile].
// It keeps the reference vector v that it is given, which must not change meanwhile.
type Predicate struct {
	clauses   []clause
	projected bool
	dim       int // after projection
	seed      ff.Seed
}

// A clause adds its condition to the merged ones. Those already have the reference.
type clause struct {
	reference      []float64
	needsReference bool
	merge          func(c *conditions) error
}

// conditions are all that a predicate asks, in floating point.
type conditions struct {
	bound, radius float64 // +Inf if there is none
	cosine        float64 // -Inf if there is none
	reference     []float64
	referenceNorm float64
	custom        []Definition
}

func (c *conditions) hasBound() bool  { return !math.IsInf(c.bound, 1) }
func (c *conditions) hasBall() bool   { return !math.IsInf(c.radius, 1) }
func (c *conditions) hasCosine() bool { return !math.IsInf(c.cosine, -1) }

// Norms stay in a range in which their squares, and scales, are ordinary float64s.
const minNorm, maxNorm = 1e-150, 1e150

func checkNorm(what string, x float64) error {
	if !(x >= minNorm && x <= maxNorm) {
		return fmt.Errorf("%s is %g; it must be positive, from %g to %g", what, x, minNorm, maxNorm)
	}
	return nil
}

// NormBound holds when ‖u‖ ≤ radius.
func NormBound(radius float64) Predicate {
	return Predicate{clauses: []clause{{merge: func(c *conditions) error {
		c.bound = min(c.bound, radius)
		return checkNorm("the norm bound", radius)
	}}}}
}

func around(v []float64, merge func(c *conditions) error) Predicate {
	return Predicate{clauses: []clause{{v, true, merge}}}
}

// NormBall holds when ‖u - v‖ ≤ radius.
func NormBall(v []float64, radius float64) Predicate {
	return around(v, func(c *conditions) error {
		c.radius = min(c.radius, radius)
		return checkNorm("the norm ball's radius", radius)
	})
}

// Cosine holds when cos(u, v) ≥ threshold. Clients first scale u to the length of v: every
// other condition sees the scaled update, and the sum is of scaled updates.
func Cosine(v []float64, threshold float64) Predicate {
	return around(v, func(c *conditions) error {
		if !(threshold <= 1) {
			return fmt.Errorf("the cosine threshold is %g; it must be at most 1", threshold)
		}
		c.cosine = max(c.cosine, threshold, -1)
		return nil
	})
}

// Zeno is Zeno++, which holds when γ⟨v,u⟩ - ρ‖u‖² ≥ -γε for u scaled to the length of v.
// That is [Cosine] with the threshold ρ/γ - ε/‖v‖².
func Zeno(v []float64, gamma, rho, epsilon float64) Predicate {
	return around(v, func(c *conditions) error {
		threshold := rho/gamma - epsilon/(c.referenceNorm*c.referenceNorm)
		if !(gamma > 0) || !(threshold <= 1) {
			return fmt.Errorf("for Zeno++, γ = %g must be positive, and ρ/γ - ε/‖v‖² = %g must be at most 1", gamma, threshold)
		}
		c.cosine = max(c.cosine, threshold, -1)
		return nil
	})
}

// A Definition asserts a condition on x, which is scale·u with each coordinate rounded up or
// down at random. Leave room for that rounding. Clients redraw it a few times before they give up.
type Definition func(b *snip.Builder, x snip.Value, scale float64)

// Custom holds when the definition's assertions do, and ‖u‖ ≤ largestNorm. That bound sets
// the scale, and keeps ‖x‖ within 2^18, so that sums and inner products cannot wrap.
// Products of higher degree can: bounding those is up to the definition.
func Custom(largestNorm float64, define Definition) Predicate {
	return All(NormBound(largestNorm), Predicate{clauses: []clause{{merge: func(c *conditions) error {
		if define == nil {
			return errors.New("a custom predicate has no definition")
		}
		c.custom = append(c.custom, define)
		return nil
	}}}})
}

// All holds when every one of the predicates does. They must have the same reference, and a
// projection of one applies to all.
func All(predicates ...Predicate) Predicate {
	var all Predicate
	for _, p := range predicates {
		all.clauses = append(all.clauses, p.clauses...)
		if p.projected {
			all = all.Project(p.dim)
		}
		all.seed = cmp.Or(all.seed, p.seed)
	}
	return all
}

// Project checks and sums a random projection to dim dimensions, which is drawn anew each
// round. Every promise then concerns the projected vectors. The sum is mapped back without
// bias, which from d dimensions multiplies norms, an attacker's too, by about √(d/dim).
func (p Predicate) Project(dim int) Predicate {
	if p.projected && p.dim != dim {
		conflict := fmt.Errorf("it projects to both %d and %d dimensions", p.dim, dim)
		p.clauses = append(slices.Clip(p.clauses), clause{merge: func(*conditions) error { return conflict }})
	}
	p.projected, p.dim = true, dim
	return p
}

// Seeded fixes the seed of any projection, so that rounds whose sums will be added up can share it.
// Take a fresh one each time: a client that knows it in advance can hide in what is projected away.
func (p Predicate) Seeded(seed ff.Seed) Predicate {
	p.seed = seed
	return p
}

// ErrReference marks errors whose cause is the reference vector.
var ErrReference = errors.New("the reference")

// reference returns the one reference that the clauses share, if any has one.
func (p Predicate) reference(dim int) (v []float64, err error) {
	for _, c := range p.clauses {
		switch {
		case !c.needsReference:
		case len(c.reference) != dim:
			return nil, fmt.Errorf("%w has %d numbers, and an update has %d", ErrReference, len(c.reference), dim)
		case v == nil:
			v = c.reference
			if err := checkFinite(v); err != nil {
				return nil, fmt.Errorf("%w is unusable: %w", ErrReference, err)
			}
		case !slices.Equal(v, c.reference):
			return nil, fmt.Errorf("%w must be the same in all predicates", ErrReference)
		}
	}
	return v, nil
}

func (p Predicate) merge(reference []float64) (conditions, error) {
	c := conditions{bound: math.Inf(1), radius: math.Inf(1), cosine: math.Inf(-1), reference: reference, referenceNorm: norm(reference)}
	if len(p.clauses) == 0 {
		return c, errors.New("it has no condition")
	}
	if reference != nil && c.referenceNorm == 0 {
		return c, fmt.Errorf("%w is zero, so it has no direction; for a ball around zero, use a norm bound", ErrReference)
	}
	if err := checkNorm("its norm", c.referenceNorm); reference != nil && err != nil {
		return c, fmt.Errorf("%w is unusable: %w", ErrReference, err)
	}
	for _, clause := range p.clauses {
		if err := clause.merge(&c); err != nil {
			return c, err
		}
	}
	return c, nil
}
