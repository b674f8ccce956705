package engine

import "github.com/eiffel/eiffel/internal/wire"

const smallBody = 128 + MaxClients/2 // a key, a commitment, or a record's sets and seed

// ruleLimit has room for a reference, and for as many constants as a circuit of that size may have.
// A dimension of 0 is unknown.
func ruleLimit(dim int) int64 {
	const most = 1 << 30
	if dim == 0 {
		return most
	}
	return min(most, 1<<26+4096*int64(dim))
}

// PostLimit bounds the bytes in a valid post for the open step, so that a transport can refuse
// a larger one unread.
func (s *Server) PostLimit() int64 {
	r := s.round
	switch s.Step() {
	case StepNone:
		return 0
	case StepCommit:
		return sized(1, smallBody+r.committedKeySize()) + sized(1, r.paddedSize())
	case StepDeal:
		return sized(1, r.scheme.CheckSize()) + sized(r.Clients, r.envelopeSize())
	case StepReveal:
		return sized(r.Malicious+1, r.scheme.ShareSize())
	case StepFlag:
		if r.Profile.ShortRound {
			return sized(1, smallBody) + sized(r.Clients, r.summarySize())
		}
	case StepBeaver, StepSummarise:
		return sized(r.Clients+1, r.summarySize())
	case StepAggregate:
		return sized(1, r.field.PackedSize(r.headBlocks()))
	}
	return sized(1, smallBody)
}

// InboxLimit bounds the bytes in a valid inbox for the step that the client awaits.
func (c *Client) InboxLimit() int64 {
	r, small := c.round, sized(c.config.Clients+1, smallBody)
	switch c.Step() {
	case StepAnnounce:
		return small + ruleLimit(r.round.Dim)
	case StepCommit:
		return small + sized(r.Clients, r.committedKeySize())
	case StepDeal:
		return small + sized(r.Clients, r.scheme.CheckSize()+r.envelopeSize())
	case StepReveal:
		return small + sized(r.Malicious, r.scheme.ShareSize())
	case StepBeaver, StepDispute:
		return small + 2*int64(r.Clients)*sized(r.Clients, r.summarySize())
	}
	return small
}

func (p *plan) summarySize() int { return p.field.PackedSize(p.allWords()) }

func sized(count, body int) int64 { return int64(count) * (wire.HeaderSize + int64(body)) }
