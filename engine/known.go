package engine

import (
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/pad"
)

// known is the part of every query that the server answers by itself: that on a dealer's padded
// update, and that on the limits which follow from its weight. The holders answer the rest.
type known struct {
	field    *ff.Field
	tiles    [][]term       // by block of the pad
	onLimits ff.Matrix      // a row for each query
	onPadded [][]ff.Element // by dealer, the answers on its y

	// While the queries are written out:
	query             int
	present, previous [][]ff.Element       // each query's weights on y, in order
	owned             map[int][]ff.Element // those that only the present query has, by first wire
	spare             []ff.Element         // room for more
}

// A term is one query's weights on a part of one block.
type term struct {
	query, first int
	weights      []ff.Element
}

func (s *serverRound) prepareKnown() error {
	limits := s.inputs - s.dim - s.bits
	if !s.Profile.Pad && limits == 0 {
		return nil
	}
	k := &known{
		field:    s.field,
		onLimits: ff.NewMatrix(s.allWords(), limits),
		onPadded: make([][]ff.Element, s.Clients),
		owned:    map[int][]ff.Element{},
	}
	if s.Profile.Pad {
		k.tiles = make([][]term, (s.dim+pad.N-1)/pad.N)
		s.padded, s.paddedSum = make([]padded, s.Clients), machine.Make[ff.Element](s.dim)
	}
	s.known = k
	return s.expand(router{plan: s.plan, padded: k.addOnPadded, limits: k.addOnLimits, end: k.end})
}

func (k *known) addOnLimits(first int, weights []ff.Element) {
	dst := k.onLimits.Row(k.query)[first:][:len(weights)]
	k.field.AddVec(dst, dst, weights)
}

// addOnPadded keeps one copy of weights that repeat, as those of a wide gate's columns do.
func (k *known) addOnPadded(first int, weights []ff.Element) {
	if earlier := k.owned[first]; len(earlier) == len(weights) {
		k.field.AddVec(earlier, earlier, weights)
		return
	}
	if i := len(k.present); i < len(k.previous) && slices.Equal(k.previous[i], weights) {
		weights = k.previous[i]
	} else {
		weights = k.keep(weights)
		k.owned[first] = weights
	}
	k.present = append(k.present, weights)
	for len(weights) > 0 {
		n, tile := min(len(weights), pad.N-first%pad.N), first/pad.N
		k.tiles[tile] = append(k.tiles[tile], term{query: k.query, first: first % pad.N, weights: weights[:n]})
		first, weights = first+n, weights[n:]
	}
}

// keep copies weights next to the last ones. Every y streams through them all, which is far quicker
// in huge pages.
func (k *known) keep(weights []ff.Element) []ff.Element {
	const mostAtOnce = 1 << 21
	if len(k.spare) < len(weights) {
		k.spare = machine.Make[ff.Element](max(len(weights), min(len(k.tiles)*pad.N, mostAtOnce)))
	}
	kept := k.spare[:copy(k.spare, weights)]
	k.spare = k.spare[len(kept):]
	return kept
}

func (k *known) end(ff.Element) {
	k.query++
	k.previous, k.present = k.present, nil
	clear(k.owned)
}

// addAnswers takes one block of a y.
func (k *known) addAnswers(answers []ff.Element, first int, values []ff.Element) {
	for _, t := range k.tiles[first/pad.N] {
		answers[t.query] = k.field.Add(answers[t.query], k.field.Dot(t.weights, values[t.first:][:len(t.weights)]))
	}
}

// complete adds the server's part to the holders' answers about a dealer.
func (k *known) complete(answers []ff.Element, dealer int, limits []ff.Element) {
	if onPadded := k.onPadded[dealer]; onPadded != nil {
		k.field.AddVec(answers, answers, onPadded)
	}
	for query := range answers {
		answers[query] = k.field.Add(answers[query], k.field.Dot(k.onLimits.Row(query), limits))
	}
}
