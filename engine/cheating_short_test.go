package engine_test

import (
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/wire"
)

// endsWithSeed spoils the seed at the end of a step's record.
func endsWithSeed(step engine.Step, why string) func(d *driver) {
	return func(d *driver) {
		d.runThrough(step)
		d.stops(func(_ int, inbox []engine.Message) []engine.Message {
			inbox[0][len(inbox[0])-1] ^= 1
			return inbox
		}, why, everyone...)
	}
}

// refuseAll requires every client to refuse a record that comes out of turn, and post nothing.
func (d *driver) refuseAll(why string, inbox ...engine.Message) {
	d.Helper()
	for i, err := range d.deliver(toAll(inbox...)) {
		if err == nil || d.posts[i] != nil {
			d.Errorf("client %d %s", i, why)
		}
	}
}

const rootSize = 32

var shortCheats = map[string]func(d *driver){
	"opens another seed for the guard":     endsWithSeed(engine.StepCommit, "for the guard is not the one"),
	"opens another seed for the challenge": endsWithSeed(engine.StepDeal, "for the challenge is not the one"),

	// There is no Dispute: a server can leave a client out anyway.
	"rejects an honest client, and gets one sum without it": func(d *driver) {
		d.runThrough(engine.StepFlag)
		d.goesOn(toAll(d.verdicts(d.allBut(victim))))
		d.refuseAll("releases a second share", d.verdicts(d.allBut()))
	},
	"pads the list with a client that did not deal": func(d *driver) {
		d.runThrough(engine.StepCommit)
		d.goesOn(nil)
		d.posts[victim] = nil
		d.runThrough(engine.StepFlag)
		verdicts := d.record(engine.StepFlag, d.allBut(), nobody, nobody, d.allBut(victim), d.allBut())
		d.stops(toAll(verdicts), "clients [3], which are out of the round", everyone...)
	},
	"asks for a second answer": func(d *driver) {
		d.runThrough(engine.StepDeal)
		again := clonePost(d.server.Inbox(0))
		d.goesOn(nil)
		d.refuseAll("answers twice", again...)
	},
	"asks for a second sum": func(d *driver) {
		d.runThrough(engine.StepFlag)
		d.goesOn(nil)
		d.refuseAll("releases a second share", d.verdicts(d.allBut(victim)))
		d.refuseAll("releases a second share", d.record(engine.StepReveal, d.allBut(), d.allBut(victim)))
	},
	"hides a dealer from some": func(d *driver) {
		d.runThrough(engine.StepDeal)
		d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
			if i > 5 {
				copy(inbox[0], d.record(engine.StepDeal, d.allBut(0)))
				return slices.Delete(inbox, 1, 3)
			}
			return inbox
		})
		d.stops(toAll(d.verdicts(d.allBut())), "do not follow from the flags", 6, 7, 8, 9)
	},
	"passes on a low-order key": func(d *driver) {
		d.runThrough(engine.StepCommit)
		d.stops(func(_ int, inbox []engine.Message) []engine.Message {
			clear(wire.Body(inbox[1])[rootSize:])
			return inbox
		}, "invalid key from client 0", everyone...)
	},
	"shows a client another's key as its own": showsAnothersKey(engine.StepCommit),
	"starts a round with one client": func(d *driver) {
		d.runThrough(engine.StepCommit)
		d.stops(func(i int, inbox []engine.Message) []engine.Message {
			copy(inbox[0], d.record(engine.StepCommit, wire.SetOf(cast, i), wire.SetOf(cast, i)))
			return []engine.Message{inbox[0], inbox[1+i]}
		}, "1 updates, and the minimum is 6", everyone...)
	},

	// The victim could otherwise answer other queries on the same shares.
	"gives one holder other terms": func(d *driver) {
		other := ff.Seed{1}
		d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
			if promise := other.Derive("promise", 0); i == victim {
				copy(wire.Body(inbox[0])[32:], promise[:])
			}
			return inbox
		})
		d.runThrough(engine.StepDeal)
		d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
			if i == victim {
				copy(inbox[0][len(inbox[0])-32:], other[:])
			}
			return inbox
		})
		if summaries := len(d.posts[victim]) - 1; summaries != 1 {
			d.Errorf("the holder answers its own challenge for %d dealers beside itself", summaries-1)
		}
	},
	"gives one holder another Commit record": func(d *driver) {
		d.runThrough(engine.StepCommit)
		d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
			if i == victim { // client 9 gets client 8's key
				copy(wire.Body(inbox[10])[rootSize:], wire.Body(inbox[9])[rootSize:])
			}
			return inbox
		})
		d.runThrough(engine.StepDeal)
		d.goesOn(nil)
		if summaries := len(d.posts[victim]) - 1; summaries != 1 {
			d.Errorf("the holder opens %d envelopes from another board", summaries-1)
		}
	},
}
