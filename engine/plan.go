package engine

import (
	"math"

	"github.com/eiffel/eiffel/feldman"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/pad"
	"github.com/eiffel/eiffel/predicate"
	"github.com/eiffel/eiffel/snip"
)

// A plan is all that follows from the configuration and the circuit. Every party derives
// it for itself, in integers.
//
// A dealing's head is the update, or with a pad its key, and then the rule's bits. Its tail is the
// proof, then the digest's triples, then, from a fresh block, two blocks of mask for every word that a
// holder will publish.
type plan struct {
	Config
	shape
	field   *ff.Field
	guarded bool
	k       int
	system  *snip.System
	digest  digest
	scheme  *feldman.Scheme
}

// A shape divides a circuit's inputs: the update's coordinates, then bits, and then public limits.
type shape struct{ dim, bits, inputs int }

func planFor(config Config, rule *predicate.Rule) (*plan, error) {
	s := shape{bits: rule.Bits(), inputs: rule.Circuit().Inputs()}
	s.dim = s.inputs - s.bits - len(rule.Limits())
	return newPlan(config, rule.Circuit(), s)
}

// newPlan lowers k from its greatest value for as long as that saves traffic, which it does
// where the check strings outweigh the shares.
func newPlan(config Config, circuit *snip.Circuit, s shape) (*plan, error) {
	var best *plan
	for k := config.maxPacking(); k >= 1; k = k * 7 / 8 {
		p := &plan{Config: config, shape: s, field: config.Profile.field(), guarded: circuit.Sketches(), k: k}
		var err error
		p.system, err = snip.Compile(circuit, p.field, snip.Options{
			QueryCost:     5 * k / 2, // two blocks of mask, sent and received, and a word sent
			NarrowGates:   config.Profile.NarrowGates,
			OneRepetition: config.Profile.OneRepetition,
			EqualityGates: config.Profile.EqualityGates,
			Align:         config.Profile.alignment(),
		})
		if err != nil {
			return nil, err
		}
		p.digest = newDigest(p)
		if best != nil && p.traffic() > best.traffic() {
			break
		}
		best = p
	}
	sharing, err := feldman.NewSharing(best.field, config.Clients, config.Malicious, best.k)
	if err != nil {
		return nil, err
	}
	best.scheme, err = config.Profile.scheme(sharing, feldman.Layout{Head: best.headLen(), Tail: best.tailLen()})
	return best, err
}

func (p *plan) blocksFor(secrets int) int { return (secrets + p.k - 1) / p.k }

func (p *plan) headLen() int {
	if p.Profile.Pad {
		return pad.N + p.bits
	}
	return p.dim + p.bits
}

func (p *plan) headBlocks() int { return p.blocksFor(p.headLen()) }

func (p *plan) tailLen() int { return (p.blocks() - p.headBlocks()) * p.k }

// firstMask returns the block at which the masks start.
func (p *plan) firstMask() int {
	return p.headBlocks() + p.blocksFor(p.system.ProofLen()+p.digest.tripleLen())
}

// masked reports whether words need masks. With k = 1, no other secret shares a polynomial
// with the answer.
func (p *plan) masked() bool { return p.k > 1 }

// words counts what a holder publishes about one dealer in exchanges from..to-1.
func (p *plan) words(from, to int) (n int) {
	for _, exchange := range p.digest.exchanges()[from:to] {
		for _, b := range exchange {
			n += b.perRepetition * p.system.Repetitions()
		}
	}
	return n
}

func (p *plan) allWords() int { return p.words(0, len(p.digest.exchanges())) }

func (p *plan) blocks() int {
	if !p.masked() {
		return p.firstMask()
	}
	return p.firstMask() + 2*p.allWords()
}

// traffic estimates the elements that a client exchanges for each peer.
func (p *plan) traffic() int64 {
	checked := 3
	if p.Profile.ClassicChecks {
		checked = p.blocks()
	}
	return 2*int64(p.blocks()) + int64(checked)*int64(p.Malicious+p.k) + int64(p.allWords())
}

// summaryDegree is the degree of a block times a query's row.
func (p *plan) summaryDegree() int { return p.Malicious + 2*p.k - 2 }

// fewestHolders returns how many can open a summary, if none of them lies.
func (p *plan) fewestHolders() int {
	degree := 0
	for _, exchange := range p.digest.exchanges() {
		for _, batch := range exchange {
			degree = max(degree, batch.degree)
		}
	}
	return degree + 1 + p.Malicious
}

func soundnessBits(errors ...float64) int {
	var total float64
	for _, e := range errors {
		total += e
	}
	return int(-math.Log2(total))
}
