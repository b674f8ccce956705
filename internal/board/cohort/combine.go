package cohort

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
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
		total.Resolution, total.ScaledTo = r.Resolution, r.ScaledTo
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
				total.Rejected = append(total.Rejected, engine.Rejection{Client: client, Reason: engine.CohortFailed, Detail: fmt.Sprintf("its cohort, number %d, failed", cohort)})
			}
		}
		return
	}
	total.Accepted = renumber(total.Accepted, r.Accepted)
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

// splitAtRandom divides clients that have no keys among the cohorts that configs describe.
func splitAtRandom(configs []engine.Config) [][]int {
	var sizes []int
	var keys [][]byte
	for _, c := range configs {
		sizes = append(sizes, c.Clients)
		for range c.Clients {
			keys = append(keys, strconv.AppendInt(nil, int64(len(keys)), 10))
		}
	}
	return Split(keys, rand.Text(), sizes)
}

// Aggregate splits the clients at random, and runs each cohort's round in this process, one after
// another, under one projection.
func Aggregate[F float32 | float64](ctx context.Context, configs []engine.Config, p predicate.Predicate, updates [][]F) (*engine.Result, error) {
	p = p.Seeded(ff.RandomSeed())
	members := splitAtRandom(configs)
	var total Total
	for c, config := range configs {
		own := make([][]F, len(members[c]))
		for i, client := range members[c] {
			own[i] = updates[client]
		}
		r, err := engine.Aggregate(ctx, config, p, own)
		if r == nil {
			return nil, err
		}
		total.Add(members[c], r, err)
		total.addCosts(members[c], len(updates), r.Costs)
	}
	return total.Result()
}

// addCosts keeps each client's own, and sums the server's.
func (t *Total) addCosts(members []int, population int, costs []engine.Cost) {
	for _, cost := range costs {
		at, found := slices.BinarySearchFunc(t.result.Costs, cost.Step, func(c engine.Cost, step engine.Step) int { return int(c.Step) - int(step) })
		if !found {
			t.result.Costs = slices.Insert(t.result.Costs, at, engine.Cost{
				Step:        cost.Step,
				ClientTime:  zerosLike(cost.ClientTime, population),
				ClientBytes: zerosLike(cost.ClientBytes, population),
			})
		}
		sum := &t.result.Costs[at]
		sum.ServerTime, sum.ServerBytes, sum.RelayBytes = sum.ServerTime+cost.ServerTime, sum.ServerBytes+cost.ServerBytes, sum.RelayBytes+cost.RelayBytes
		for i, client := range members {
			sum.ClientTime[client], sum.ClientBytes[client] = cost.ClientTime[i], cost.ClientBytes[i]
		}
	}
}

func zerosLike[T any](_ []T, n int) []T { return make([]T, n) }
