package attack

import (
	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/tamper"
	"github.com/eiffel/eiffel/internal/wire"
)

// These deal a valid update badly. Whether it ends in the sum is the attacker's business.
var dealerAttacks = []Attack{
	{Name: "changed-commit", mount: func(a *attacker) { a.onBody(engine.StepCommit, func(body []byte) { body[0] ^= 1 }) }},
	{Name: "changed-shares", mount: (*attacker).changeSharesAfterCommit},
	{Name: "high-degree", mount: (*attacker).raiseDegree},
	{Name: "bad-share-1", mount: func(a *attacker) { a.spoilShares(tamper.Head, 1) }},
	{Name: "bad-share-m", mount: func(a *attacker) { a.spoilShares(tamper.Head, a.Malicious) }},
	{Name: "bad-share-m+1", mount: func(a *attacker) { a.spoilShares(tamper.Head, a.Malicious+1) }},
	{Name: "bad-envelope-1", mount: func(a *attacker) { a.spoilShares(tamper.Sealing, 1) }},
	{Name: "bad-envelope-m", mount: func(a *attacker) { a.spoilShares(tamper.Sealing, a.Malicious) }},
	{Name: "missing-reveal", mount: func(a *attacker) {
		a.spoilShares(tamper.Sealing, 1)
		a.onPost(engine.StepReveal, func(tamper.Post, []tamper.Post) tamper.Post { return nil })
	}},
	{Name: "wrong-reveal", mount: func(a *attacker) {
		a.spoilShares(tamper.Sealing, 1)
		a.onPost(engine.StepReveal, func(post tamper.Post, _ []tamper.Post) tamper.Post {
			a.addAt(wire.Body(post[1]), 0, a.field.One())
			return post
		})
	}},
	{Name: "replayed-envelopes", mount: func(a *attacker) { a.replay(engine.StepCommit); a.replay(engine.StepDeal) }},
	{Name: "replayed-key", mount: func(a *attacker) { a.replay(engine.StepAnnounce); a.hideReplayedKey() }},
	{Name: "low-order-key", mount: func(a *attacker) { a.onBody(engine.StepAnnounce, func(key []byte) { clear(key) }) }},
}

// spoilShares adds 1 to the first value of some honest holders.
func (a *attacker) spoilShares(when tamper.Stage, holders int) {
	a.Shares = func(stage tamper.Stage, shares [][]byte, offset int) {
		if stage == when {
			for _, j := range a.honest[:holders] {
				a.addAt(shares[j][offset:], 0, a.field.One())
			}
		}
	}
}

// changeSharesAfterCommit moves to a consistent sharing of another update, once it knows the guard's seed.
func (a *attacker) changeSharesAfterCommit() {
	a.Shares = func(stage tamper.Stage, shares [][]byte, _ int) {
		for j := 0; stage == tamper.Tail && j < len(shares); j++ {
			a.addAt(shares[j], 0, a.field.One())
		}
	}
}

// raiseDegree adds X^(D+1) to the first block.
func (a *attacker) raiseDegree() {
	a.Shares = func(stage tamper.Stage, shares [][]byte, _ int) {
		for j := 0; stage == tamper.Head && j < len(shares); j++ {
			a.addAt(shares[j], 0, a.field.Exp(a.points[j], uint64(a.Malicious+a.k)))
		}
	}
}

// replay posts an honest client's bodies under the attacker's own headers.
func (a *attacker) replay(step engine.Step) {
	a.onPost(step, func(post tamper.Post, everyone []tamper.Post) tamper.Post {
		for _, own := range post {
			for _, theirs := range everyone[a.honest[0]] {
				if addressee(theirs) == addressee(own) {
					copy(wire.Body(own), wire.Body(theirs))
				}
			}
		}
		return post
	})
}

// hideReplayedKey shows the attacker's state machine its real key, so that it plays on.
func (a *attacker) hideReplayedKey() {
	var genuine []byte
	a.onPost(engine.StepAnnounce, func(post tamper.Post, _ []tamper.Post) tamper.Post {
		genuine = append(genuine, post[0]...)
		return post
	})
	a.Inbox = func(inbox [][]byte) [][]byte {
		for i, message := range inbox {
			if h, _, _ := wire.Parse(message); engine.Step(h.Step) == engine.StepAnnounce && h.From == a.self {
				inbox[i] = genuine
			}
		}
		return inbox
	}
}
