package explorer_test

import (
	"crypto/sha256"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/tamper"
	"github.com/eiffel/eiffel/internal/wire"
)

// A dealing is a colluder's, from a real engine. It makes a new one for each way that Commit closes,
// and signs whatever the server needs, on every branch.
type dealing struct {
	engine *engine.Client
	inbox  []engine.Message // of Commit, until it has been read
	post   []engine.Message // its latest
	shares [][]byte         // by holder
}

func (g *game) newDealing(b *branch, place int) *dealing {
	d := &dealing{engine: must(engine.NewClient(g.config, place))}
	round := engine.Round{Number: g.number, Dim: dim, Context: [32]byte(signed.ContextHash(""))}
	must(d.engine.BeginWith(g.ctx, round, nil))
	if err := d.engine.Offer([]float64{0, 0.5}); err != nil {
		g.Fatal(err)
	}
	d.post = must(d.engine.Handle(g.ctx, []engine.Message{b.terms}))
	return d
}

func cloneAll(messages [][]byte) (clones [][]byte) {
	for _, m := range messages {
		clones = append(clones, slices.Clone(m))
	}
	return clones
}

// deal returns nil on a branch that no engine would follow.
func (g *game) deal(c *closing, place int) []engine.Message {
	d := c.dealings[place]
	if d == nil {
		return nil
	}
	if d.inbox != nil {
		keep := tamper.Client{Shares: func(_ tamper.Stage, shares [][]byte, _ int) { d.shares = cloneAll(shares) }}
		d.post, _ = d.engine.Handle(tamper.As(tamper.With(g.ctx, tamper.Plan{place: keep}), place), d.inbox)
		d.inbox = nil
	}
	post := cloneAll(d.post)
	victim := g.honest[g.rng.IntN(len(g.honest))].place
	for _, m := range post {
		if c.spoils && headerOf(m).To == victim {
			wire.Body(m)[0] ^= 1
		}
	}
	return post
}

// flag cites what the dealer really sent. Clients never see summaries, so it makes none.
func (g *game) flag(c *closing, place int) (citation []byte, messages []engine.Message) {
	flagged := wire.SetOf(g.config.Clients)
	targets := c.dealers.Without(g.colluders).Without(wire.SetOf(len(flagged), place)).List()
	if c.flags && len(targets) > 0 {
		dealer := targets[g.rng.IntN(len(targets))]
		for _, envelope := range filedUnder(c.deals[dealer], place) {
			flagged[dealer], citation = true, signed.Citation(c.deals[dealer].Head, sha256.Sum256(envelope))
		}
	}
	var body wire.Writer
	body.Set(flagged)
	return citation, []engine.Message{c.header(place, wire.All).Message(body)}
}

func (g *game) reveal(c *closing, place int) []engine.Message {
	d := c.dealings[place]
	if d == nil || d.shares == nil || c.flaggers[place] == nil {
		return nil
	}
	post := []engine.Message{c.header(place, wire.All).Message(nil)}
	for _, holder := range c.flaggers[place] {
		post = append(post, c.header(place, holder).Message(d.shares[holder]))
	}
	return post
}
