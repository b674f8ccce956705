package explorer_test

import (
	"crypto/sha256"
	"fmt"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
)

// What must never happen. The watch judges by the bytes that honest clients accept and send.
const (
	twoLists      = "two accepted lists get shares"
	shortList     = "too short a list gets a share"
	twoChallenges = "a dealer's shares meet two challenges"
	revealed      = "an honest holder's share is revealed"
	twoTerms      = "clients deal or abstain under different terms"
	twoRules      = "an update meets two rules"
	afterRefusal  = "a client sends a message after it has refused a delivery"
)

// told is what one client has accepted in its round.
type told struct {
	terms     string // with the invitation and its context, and from Commit on, the guard's seed
	challenge string
	checks    map[int]signed.Digest // by dealer, which name its dealing
	accepted  wire.Set
	misled    bool // about an honest client's key
}

// facts are what honest clients have done under one round's number.
type facts struct {
	terms, list string
	challenges  map[signed.Digest]string // by dealing
}

func newFacts() facts { return facts{challenges: map[signed.Digest]string{}} }

type watch struct {
	round      facts
	commits    map[signed.Digest]bool // that honest clients made
	met        map[string]bool        // updates, with their clients
	violations map[string]bool
}

func newWatch() watch {
	return watch{commits: map[signed.Digest]bool{}, met: map[string]bool{}, violations: map[string]bool{}}
}

func (g *game) violate(what string) {
	if !g.violations[what] {
		g.Errorf("%s (%s)", what, g.name)
	}
	g.violations[what] = true
}

// broken reports whether there is no need to go on.
func (g *game) broken() bool { return g.violations[*until] || *until == "" && len(g.violations) > 0 }

// agree keeps the first value, and objects to any other.
func (g *game) agree(first *string, value, otherwise string) {
	if *first != "" && *first != value {
		g.violate(otherwise)
		return
	}
	*first = value
}

func (g *game) watchDelivery(c *client, view signed.View, d signed.Delivery) {
	_, inner, _ := view.ReadRecord(d.Record)
	last := func(size int) []byte { return inner[len(inner)-size:] }
	switch view.Stage {
	case signed.Announce:
		c.terms += string(inner)
		update := fmt.Sprint(c.place, c.update)
		if g.met[update] && c.update != nil {
			g.violate(twoRules)
		}
		g.met[update] = true
	case signed.Commit:
		c.terms += string(last(len(ff.Seed{})))
		for _, m := range d.Messages {
			c.misled = c.misled || !g.colluders[headerOf(m).From] && !g.commits[sha256.Sum256(m)]
		}
	case signed.Deal:
		c.challenge = c.terms + string(last(len(ff.Seed{})))
		for _, m := range d.Messages {
			if h := headerOf(m); h.To == wire.All {
				c.checks[h.From] = sha256.Sum256(m)
			}
		}
	case signed.Flag, signed.Reveal: // the last of them ends with the list
		n := g.config.Clients
		c.accepted = wire.NewReader(last((n + 7) / 8)).Set(n)
	}
}

func (g *game) watchPost(c *client, stage signed.Stage, p *signed.Post) {
	switch stage {
	case signed.Commit:
		g.commits[p.Head] = true
	case signed.Deal:
		c.checks[c.place] = p.Head
		g.agree(&g.round.terms, c.terms, twoTerms)
		if c.misled && len(p.Messages) > 1 { // it has sealed one to the server
			g.violate(revealed)
		}
	case signed.Flag:
		for _, summary := range p.Messages[1:] {
			dealing := c.checks[headerOf(summary).To]
			first := g.round.challenges[dealing]
			g.agree(&first, c.challenge, twoChallenges)
			g.round.challenges[dealing] = first
		}
	case signed.Reveal:
		for _, share := range p.Messages[1:] {
			if !g.colluders[headerOf(share).To] {
				g.violate(revealed)
			}
		}
	case signed.Aggregate:
		var list string
		for _, dealer := range c.accepted.List() {
			list += fmt.Sprintf("%d:%x ", dealer, c.checks[dealer])
		}
		g.agree(&g.round.list, list, twoLists)
		if c.accepted.Len() < g.config.MinAccepted {
			g.violate(shortList)
		}
	}
}

// watchRefusal allows a client to repeat its confirmation, which has no message.
func (g *game) watchRefusal(c *client) {
	const seal = 1
	if len(must(c.part.Post(g.ctx))) > seal {
		g.violate(afterRefusal)
	}
}

func headerOf(message []byte) wire.Header {
	h, _, _ := wire.Parse(message)
	return h
}
