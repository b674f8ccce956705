package engine

import (
	"math"

	"github.com/eiffel/eiffel/feldman"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/snip"
)

// A plan is all that follows from the configuration and the circuit. Every party derives
// it for itself, in integers.
//
// A dealing's head is the update. Its tail is the proof, then the digest's triples, then,
// from a fresh block, two blocks of mask for every word that a holder will publish.
type plan struct {
	Config
	field   *ff.Field
	inputs  int
	guarded bool
	k       int
	system  *snip.System
	digest  digest
	scheme  *feldman.Scheme
}

// newPlan lowers k from its greatest value for as long as that saves traffic, which it does
// where the check strings outweigh the shares.
func newPlan(config Config, circuit *snip.Circuit) (*plan, error) {
	var best *plan
	for k := config.maxPacking(); k >= 1; k = k * 7 / 8 {
		p := &plan{Config: config, field: config.Profile.field(), inputs: circuit.Inputs(), guarded: circuit.Sketches(), k: k}
		var err error
		if p.system, err = snip.Compile(circuit, p.field, snip.Options{
			QueryCost:   5 * k / 2, // two blocks of mask, sent and received, and a word sent
			NarrowGates: config.Profile.NarrowGates, OneRepetition: config.Profile.OneRepetition, EqualityGates: config.Profile.EqualityGates,
		}); err != nil {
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
	best.scheme, err = config.Profile.scheme(sharing, feldman.Layout{Head: best.inputs, Tail: (best.blocks() - best.headBlocks()) * best.k})
	return best, err
}

func (p *plan) blocksFor(secrets int) int { return (secrets + p.k - 1) / p.k }

func (p *plan) headBlocks() int { return p.blocksFor(p.inputs) }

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

// clientMemory estimates what a client holds through a round: the envelopes that it made,
// its secrets and its summaries. In one process, those envelopes are the ones that others receive.
func (p *plan) clientMemory() int64 {
	const perMessage = 150
	perPeer := int64(p.scheme.ShareSize()) + 3*8*int64(p.allWords()) + 4*perMessage
	return int64(p.Clients)*perPeer + int64(p.scheme.CheckSize()) + 8*int64(p.k)*int64(p.blocks())
}

// workMemory estimates the temporary memory of one party while it works.
func (p *plan) workMemory() int64 {
	return 32*(int64(p.inputs)+int64(p.system.ProofLen())) + p.system.Memory()
}

func soundnessBits(errors ...float64) int {
	var total float64
	for _, e := range errors {
		total += e
	}
	return int(-math.Log2(total))
}
