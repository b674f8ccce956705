package engine

import (
	"cmp"
	"runtime"

	"github.com/eiffel/eiffel/predicate"
)

// An Estimate is what a round will take, in bytes, if all its clients deal and none is flagged.
type Estimate struct {
	// Traffic is what one client sends and receives.
	Traffic int64
	// ClientMemory is a client's, beside its update.
	ClientMemory int64
	// ServerMemory is that of a server which leaves bulk in a store: see [Server.ReceiveStored].
	ServerMemory int64
	// SessionMemory is that of a round in one process, beside its updates.
	SessionMemory int64

	// Fewest is the least number of clients with which the round can end.
	Fewest int
}

// Estimate plans a round under a rule from [Config.Compile]. It fails if that could not be set up.
func (c Config) Estimate(rule *predicate.Rule) (Estimate, error) {
	if err := c.Validate(); err != nil {
		return Estimate{}, err
	}
	p, err := planFor(c, rule)
	if err != nil {
		return Estimate{}, err
	}
	return p.estimate(rule), nil
}

// Memory estimates the bytes that a round in one process needs beside its updates, which have
// dim numbers. It fails if the round could not be set up.
func Memory(config Config, p predicate.Predicate, dim int) (int64, error) {
	if err := config.Validate(); err != nil {
		return 0, err
	}
	rule, err := config.Compile(p, Round{Dim: dim})
	if err != nil {
		return 0, err
	}
	estimate, err := config.Estimate(rule)
	return estimate.SessionMemory, err
}

func (p *plan) estimate(rule *predicate.Rule) Estimate {
	const element, perMessage = 8, 150
	n, dim := int64(p.Clients), int64(p.dim)
	envelopes := sized(p.Clients, p.envelopeSize())
	summaries := n * (int64(p.summarySize()) + perMessage)
	sum := sized(1, p.field.PackedSize(p.headBlocks()))
	y := int64(p.paddedSize())

	// What a dealer has made, and keeps: in one process, its envelopes are the ones that others receive.
	dealing := envelopes + y + element*(int64(p.inputs)+int64(p.tailLen())) + 3*n*perMessage + int64(p.scheme.CheckSize())
	work := p.system.Memory() + 3*element*int64(p.system.ProofLen()) + p.rowMemory()
	decoded := element * int64(rule.Dim())
	if p.dim != rule.Dim() { // a projection works on up to twice as many numbers
		work, decoded = work+2*decoded, 2*decoded
	}
	server := n*(summaries+sum+2*n*perMessage) + element*dim + decoded
	if p.Profile.Pad {
		server += element * dim * int64(p.system.Repetitions())
	}
	workers := min(cmp.Or(max(p.Workers, 0), runtime.GOMAXPROCS(0)), p.Clients)
	keys := p.Profile.suite().KeySize()
	return Estimate{
		Traffic: y + sum + 2*sized(p.Clients-1, p.envelopeSize()) + sized(p.Clients, p.scheme.CheckSize()) +
			sized(p.Clients+1, keys+commitmentSize) + sized(p.Clients, p.summarySize()),
		ClientMemory:  dealing + envelopes + summaries + work - element*dim, // the prover's memory counts the input
		ServerMemory:  server,
		SessionMemory: n*dealing + server + int64(workers)*(work+element*int64(rule.Dim())),
		Fewest:        max(p.fewestHolders(), p.MinAccepted),
	}
}

// rowMemory bounds a holder's rows. A circuit of few wires can ask for many.
func (p *plan) rowMemory() int64 {
	const element, perRun = 8, 32 + 8*(runGap+2)
	terms, weights := p.system.QuerySize()
	queries := int64(p.system.QueriesPerRepetition()) * int64(p.system.Repetitions())
	dense := element * int64(p.firstMask())
	if p.Profile.Pad { // weights on x, of which the norm and the guard have a set each, become weights on the key
		weights += queries*int64(p.headLen()) - 2*int64(p.system.Repetitions())*int64(p.dim)
	}
	sparse := element*weights/int64(p.k) + perRun*terms
	return dense + min(sparse, queries*(dense+perRun))
}
