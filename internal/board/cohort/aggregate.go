package cohort

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/predicate"
)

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
// another, under one projection. The weights may be nil.
func Aggregate[F float32 | float64](
	ctx context.Context, configs []engine.Config, p predicate.Predicate, updates [][]F, weights []float64,
) (*engine.Result, error) {
	p = p.Seeded(ff.RandomSeed())
	members := splitAtRandom(configs)
	var total Total
	for c, config := range configs {
		r, err := aggregateOne(ctx, config, p, pick(updates, members[c]), pick(weights, members[c]))
		if r == nil {
			return nil, err
		}
		total.Add(members[c], r, err)
		total.addCosts(members[c], len(updates), r.Costs)
	}
	return total.Result()
}

func pick[T any](all []T, members []int) (own []T) {
	if all != nil {
		for _, client := range members {
			own = append(own, all[client])
		}
	}
	return own
}

func aggregateOne[F float32 | float64](
	ctx context.Context, config engine.Config, p predicate.Predicate, updates [][]F, weights []float64,
) (*engine.Result, error) {
	session, err := engine.NewSession(config)
	if err == nil {
		err = session.Weigh(weights)
	}
	if err != nil {
		return nil, err
	}
	if narrow, ok := any(updates).([][]float32); ok {
		return session.Aggregate32(ctx, p, narrow)
	}
	return session.Aggregate(ctx, p, any(updates).([][]float64))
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
