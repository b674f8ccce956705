package cohort

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/wire"
)

var errOversized = errors.New("its sum is larger than the predicate allows, so over m of its clients cheated")

// A Total joins cohorts' results, and numbers clients as the population does.
type Total struct {
	result       engine.Result
	cohorts      int
	firstFailure error
}

// Add takes the next cohort's result, which may be nil if it comes with an error.
func (t *Total) Add(members []int, r *engine.Result, err error) {
	total, cohort := &t.result, t.cohorts
	t.cohorts++
	if r == nil {
		r = new(engine.Result)
	}
	if err == nil && r.Oversized {
		err = errOversized
	}
	renumber := func(dst, clients []int) []int {
		for _, i := range clients {
			dst = append(dst, members[i])
		}
		return dst
	}
	total.Liars, total.Clipped = renumber(total.Liars, r.Liars), renumber(total.Clipped, r.Clipped)
	rejected := wire.SetOf(len(members))
	for _, x := range r.Rejected {
		rejected[x.Client], x.Client = true, members[x.Client]
		total.Rejected = append(total.Rejected, x)
	}
	if r.Resolution > 0 {
		total.Resolution, total.ScaledTo = max(total.Resolution, r.Resolution), r.ScaledTo
		total.Tolerance = max(total.Tolerance, r.Tolerance)
		if total.SoundnessBits == 0 || r.SoundnessBits < total.SoundnessBits {
			total.SoundnessBits = r.SoundnessBits
		}
	}
	if err != nil {
		total.Failed = append(total.Failed, engine.Failure{Cohort: cohort, Detail: err.Error()})
		if t.firstFailure == nil {
			t.firstFailure = err
		}
		for i, client := range members {
			if !rejected[i] {
				detail := fmt.Sprintf("its cohort, number %d, failed", cohort)
				total.Rejected = append(total.Rejected, engine.Rejection{Client: client, Reason: engine.CohortFailed, Detail: detail})
			}
		}
		return
	}
	total.Accepted = renumber(total.Accepted, r.Accepted)
	total.Weight += r.Weight
	total.Noise = math.Hypot(total.Noise, r.Noise)
	total.ExpectedError = math.Hypot(total.ExpectedError, r.ExpectedError)
	for i, count := range r.Longer {
		if i == len(total.Longer) {
			total.Longer = append(total.Longer, 0)
		}
		total.Longer[i] += count
	}
	if total.Sum == nil {
		total.Sum = r.Sum
		return
	}
	for j, x := range r.Sum {
		total.Sum[j] += x
	}
}

// Result returns the whole, with an error if no cohort gave a sum.
func (t *Total) Result() (*engine.Result, error) {
	r := &t.result
	slices.Sort(r.Accepted)
	slices.Sort(r.Liars)
	slices.Sort(r.Clipped)
	slices.SortFunc(r.Rejected, func(a, b engine.Rejection) int { return a.Client - b.Client })
	switch {
	case r.Sum != nil:
		return r, nil
	case t.cohorts > 1:
		return r, fmt.Errorf("all %d cohorts failed; in the first, %w", t.cohorts, t.firstFailure)
	}
	r.Failed, r.Rejected = nil, slices.DeleteFunc(r.Rejected, func(x engine.Rejection) bool { return x.Reason == engine.CohortFailed })
	return r, t.firstFailure
}
