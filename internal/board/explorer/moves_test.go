package explorer_test

import (
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
)

// A fork makes one group's closing differ from the first group's.
type fork func(g *game, c *closing)

var forks = map[signed.Stage][]fork{
	signed.Announce: {
		func(_ *game, c *closing) { c.predicate = predicate.ClipTo(0.25) },
		otherGuard,
		otherChallenge,
		func(_ *game, c *closing) { c.invitation.Metadata = []byte("another layout") },
		func(_ *game, c *closing) { c.context = "another model" }, // under the same record
	},
	signed.Commit: { // in each, the colluders have other keys too
		dropPost,
		otherGuard,
		func(*game, *closing) {},
	},
	signed.Deal: {
		dropPost,
		otherChallenge,
		func(_ *game, c *closing) { c.spoils = !c.spoils },
	},
	signed.Flag: {
		dropPost,
		func(_ *game, c *closing) { c.flags = !c.flags },
		func(_ *game, c *closing) { c.flags, c.rejects = false, 1 },
	},
	signed.Reveal: {
		dropPost,
		func(_ *game, c *closing) { c.rejects = 1 },
		func(g *game, c *closing) { c.rejects = c.dealers.Len() - g.config.MinAccepted + 1 },
	},
	signed.ConfirmAccepted: {dropPost},
}

func otherGuard(_ *game, c *closing)     { c.seeds.Guard = ff.RandomSeed() }
func otherChallenge(_ *game, c *closing) { c.seeds.Challenge = ff.RandomSeed() }
func dropPost(g *game, c *closing)       { c.without = g.rng.IntN(g.config.Clients) }

// A filler makes up for the honest clients that have posted on other branches.
type filler func(g *game, c *closing, write author)

var fillers = []filler{
	func(*game, *closing, author) {},
	func(_ *game, c *closing, _ author) { c.repeatsSeals = true },
	func(g *game, c *closing, _ author) { c.fillFrom(g.posts) },
	func(g *game, c *closing, _ author) { c.fillFrom(g.old) },
	func(g *game, c *closing, write author) { // under the server's own key
		for place, p := range c.posts {
			if p == nil {
				c.posts[place] = g.sign(c, len(c.posts), place, write)
			}
		}
	},
}

func (c *closing) fillFrom(posts map[signed.Stage][]*post) {
	for _, p := range posts[c.view.Stage] {
		if c.posts[p.From] == nil {
			c.posts[p.From] = p.Post
		}
	}
}

// A trick changes one client's delivery, and leaves its record alone, unless it replays another.
type trick func(g *game, d signed.Delivery) []byte

var tricks = []trick{
	func(g *game, d signed.Delivery) []byte { // replay
		if len(g.deliveries) == 0 {
			return nil
		}
		return g.deliveries[len(g.deliveries)-1-g.rng.IntN(min(len(g.deliveries), 30))]
	},
	onMessages(func(messages [][]byte, i, _ int) [][]byte { return slices.Delete(messages, i, i+1) }),
	onMessages(func(messages [][]byte, _, _ int) [][]byte { return messages[:len(messages)-1] }),
	onMessages(func(messages [][]byte, i, j int) [][]byte { return slices.Insert(messages, i, messages[j]) }),
	onMessages(func(messages [][]byte, i, j int) [][]byte {
		messages[i], messages[j] = messages[j], messages[i]
		return messages
	}),
	onMessages(func(messages [][]byte, i, _ int) [][]byte { // part of a key, a share or a list of flags
		body := wire.Body(messages[i])
		body[max(len(body)-8, 0)] ^= 1
		return messages
	}),
	func(g *game, d signed.Delivery) []byte {
		g.rng.Shuffle(len(d.Seals), func(i, j int) { d.Seals[i], d.Seals[j] = d.Seals[j], d.Seals[i] })
		d.Seals = d.Seals[min(g.rng.IntN(2), len(d.Seals)):]
		return encode(d)
	},
}

// onMessages gives a change two places among the messages, if there are any.
func onMessages(change func(messages [][]byte, i, j int) [][]byte) trick {
	return func(g *game, d signed.Delivery) []byte {
		if n := len(d.Messages); n > 0 {
			d.Messages = change(d.Messages, g.rng.IntN(n), g.rng.IntN(n))
		}
		return encode(d)
	}
}
