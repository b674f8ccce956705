package engine_test

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
	"github.com/eiffel/eiffel/snip"
)

// The cast: ten clients, of which two may be malicious and six must be accepted.
const (
	cast   = 10
	victim = 3
)

var (
	nobody   = wire.SetOf(cast)
	everyone = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}
	seed     = make([]byte, 32)
)

type inboxes = func(client int, inbox []engine.Message) []engine.Message

func toAll(messages ...engine.Message) inboxes {
	return func(int, []engine.Message) []engine.Message { return clonePost(messages) }
}

// stops requires these clients to blame the server for this, post nothing, and stay out of the round.
func (d *driver) stops(change inboxes, why string, clients ...int) {
	d.Helper()
	errs := d.deliver(change)
	for _, i := range clients {
		if !errors.Is(errs[i], engine.ErrServerCheated) || !strings.Contains(errs[i].Error(), why) || d.posts[i] != nil || d.clients[i].Step() != engine.StepNone {
			d.Errorf("client %d posts %d messages; want %q, got %v", i, len(d.posts[i]), why, errs[i])
		}
	}
}

func (d *driver) goesOn(change inboxes) { d.Helper(); d.check(errors.Join(d.deliver(change)...)) }

// rejectVictim lists everyone else as accepted, and returns the summaries about the victim.
func (d *driver) rejectVictim() (evidence []engine.Message) {
	for d.runThrough(engine.StepFlag); d.server.Step() <= engine.StepSummarise; d.close() {
		d.goesOn(nil)
		for _, post := range d.posts {
			evidence = append(evidence, post[1+victim])
		}
	}
	d.goesOn(toAll(d.record(engine.StepSummarise, d.allBut(victim))))
	if post := d.posts[victim]; len(post) != 1 || !slices.Equal(wire.Body(post[0]), []byte{1}) {
		d.Fatal("the victim does not dispute")
	}
	return evidence
}

func (d *driver) flags(holder int, dealers ...int) engine.Message {
	var body wire.Writer
	body.Set(wire.SetOf(cast, dealers...))
	return d.header(engine.StepFlag, holder).Message(body)
}

// verdicts returns the record that lists the accepted, in a round with no flags.
func (d *driver) verdicts(accepted wire.Set) engine.Message {
	if d.config.Profile.ShortRound {
		return d.record(engine.StepFlag, d.allBut(), nobody, nobody, d.allBut(), accepted)
	}
	return d.record(engine.StepSummarise, accepted)
}

// finish ends the last record before the verdicts, or in the short round, accepts everyone.
func (d *driver) finish(record wire.Writer) engine.Message {
	if d.config.Profile.ShortRound {
		record.Set(d.allBut())
		return record
	}
	return append(record, seed...)
}

// spoil has the victim's envelope from client 0 fail, and plays on until the server closes a step.
func (d *driver) spoil(through engine.Step) {
	d.runThrough(engine.StepDeal)
	d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
		if i == victim {
			wire.Body(inbox[2])[0] ^= 1
		}
		return inbox
	})
	d.runThrough(through)
}

// announce shows every client another rule.
func (d *driver) announce(rule []byte, why string) {
	d.runThrough(engine.StepAnnounce)
	d.stops(func(_ int, inbox []engine.Message) []engine.Message {
		w := wire.Writer(d.record(engine.StepAnnounce, d.allBut()))
		if d.config.Profile.ShortRound {
			w = inbox[0][:wire.HeaderSize+64]
		}
		w.Bytes(rule)
		inbox[0] = w
		return inbox
	}, why, everyone...)
}

// publish announces a custom rule with this circuit. With a pad, clients take none at all.
func (d *driver) publish(circuit []byte, why string) {
	custom := predicate.Custom(1, func(*snip.Builder, snip.Value, float64) {})
	rule := must(predicate.Compile(custom, 50, predicate.Options{Steady: d.config.Profile.ShortRound}))
	var genuine wire.Writer
	genuine.Bytes(rule.Circuit().Bytes())
	forged := wire.Writer(bytes.TrimSuffix(rule.Bytes(), genuine))
	forged.Bytes(circuit)
	if d.config.Profile.Pad && why != "malformed rule" {
		why = "another profile"
	}
	d.announce(forged, why)
}

// These work in either round.
var cheats = map[string]func(d *driver){
	"accepts too few": func(d *driver) {
		d.runThrough(summaryStep(d.config.Profile))
		d.stops(toAll(d.verdicts(wire.SetOf(cast, 0, 1, 2, 3, 4))), "5 updates, and the minimum is 6", everyone...)
	},
	"pads the list with a client that does not exist": func(d *driver) {
		d.runThrough(summaryStep(d.config.Profile))
		d.stops(toAll(append(d.verdicts(nil), 0x1f, 0x04)), "does not exist", everyone...)
	},
	"publishes a rule of another dimension": func(d *driver) {
		rule := must(d.config.Compile(predicate.NormBound(1), engine.Round{Dim: 1 << 22}))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		d.announce(rule.Bytes(), "of 4194304 numbers, and the round's have 50")
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > 8<<22 {
			d.Error("the clients made room for it")
		}
	},
	"publishes a rule of the other round": func(d *driver) {
		rule := must(predicate.Compile(predicate.NormBound(1), 50, predicate.Options{Steady: !d.config.Profile.ShortRound}))
		d.announce(rule.Bytes(), "another profile")
	},
	"runs a round again": func(d *driver) {
		if post, err := d.clients[victim].Begin(d.Context(), 1); err == nil || post != nil {
			d.Error("the client uses a round's keys twice")
		}
	},
	"asks for a reveal without a flag": func(d *driver) {
		d.runThrough(engine.StepFlag)
		d.stops(toAll(d.record(engine.StepFlag, d.allBut(), nobody, wire.SetOf(cast, victim), d.allBut())), "do not follow from the flags", everyone...)
	},
	"asks for m + 1 reveals": func(d *driver) {
		d.runThrough(engine.StepFlag)
		d.stops(toAll(d.record(engine.StepFlag, d.allBut(), wire.SetOf(cast, 0, 1, 2), wire.SetOf(cast, victim), d.allBut()),
			d.flags(0, victim), d.flags(1, victim), d.flags(2, victim)), "do not follow from the flags", everyone...)
	},
	"asks for reveals twice": func(d *driver) {
		d.spoil(engine.StepFlag)
		d.goesOn(nil)
		if len(d.posts[0]) != 2 {
			d.Fatal("the dealer does not reveal")
		}
		if errs := d.deliver(toAll(d.record(engine.StepFlag, d.allBut(), wire.SetOf(cast, 5), wire.SetOf(cast, 0), d.allBut()), d.flags(5, 0))); errs[0] == nil || d.posts[0] != nil {
			d.Error("the dealer reveals again")
		}
	},
	"withholds a dealer's envelope from some": func(d *driver) {
		d.runThrough(engine.StepDeal)
		d.stops(func(i int, inbox []engine.Message) []engine.Message {
			if i > 5 {
				return slices.Delete(inbox, 2, 3)
			}
			return inbox
		}, "from client 0 for client", 6, 7, 8, 9)
	},
	"spoils an envelope, and hides the flag": func(d *driver) {
		d.spoil(engine.StepFlag)
		d.stops(toAll(d.finish(d.record(engine.StepFlag, d.allBut(), nobody, nobody, d.allBut()))), "no verified share", victim)
	},
	"spoils an envelope, and then the reveal": func(d *driver) {
		d.spoil(engine.StepReveal)
		d.stops(func(i int, inbox []engine.Message) []engine.Message {
			if i == victim {
				wire.Body(inbox[1])[0] ^= 1
			}
			return inbox
		}, "bad reveals from clients [0]", victim)
	},
	"drops a client that nobody flagged": func(d *driver) {
		d.spoil(engine.StepReveal)
		d.stops(toAll(d.finish(d.record(engine.StepReveal, d.allBut(7)))), "which nobody flagged", everyone...)
	},
	"publishes a malformed circuit": func(d *driver) { d.publish([]byte{1, 100, 2, 40, 0}, "malformed rule") },
	"publishes an enormous circuit": func(d *driver) {
		b := snip.NewBuilder(50)
		x := b.Input()
		for range 200 {
			x = b.Add(x, x)
		}
		b.AssertZero(b.Sketch(x, 1))
		d.publish(must(b.Build()).Bytes(), "too large")
	},
}

var longCheats = map[string]func(d *driver){
	"rejects an honest client": func(d *driver) {
		evidence := d.rejectVictim()
		d.stops(toAll(append([]engine.Message{d.record(engine.StepDispute, wire.SetOf(cast, victim))}, evidence...)...), "its proof is valid", everyone...)
	},
	"rejects an honest client, and withholds the evidence": func(d *driver) {
		evidence := d.rejectVictim()
		d.stops(toAll(d.record(engine.StepDispute, wire.SetOf(cast, victim)), evidence[0]), "disputes its rejection", everyone...)
	},
	"rejects an honest client, and hides its dispute": func(d *driver) {
		d.rejectVictim()
		d.stops(toAll(d.record(engine.StepDispute, nobody)), "left out its dispute", victim)
	},
	"pads the list with a client that did not deal": func(d *driver) {
		d.runThrough(engine.StepAnnounce)
		d.goesOn(nil)
		if d.server.Step() == engine.StepCommit {
			d.close()
			d.goesOn(nil)
		}
		d.posts[victim] = nil
		d.runThrough(engine.StepSummarise)
		d.stops(toAll(d.record(engine.StepSummarise, d.allBut())), "clients [3], which are out of the round", everyone...)
	},
	"asks for a second answer": func(d *driver) {
		d.runThrough(engine.StepFlag)
		again := clonePost(d.server.Inbox(0))
		d.goesOn(nil)
		again[0][len(again[0])-1] ^= 1
		for i, err := range d.deliver(toAll(again...)) {
			if err == nil || d.posts[i] != nil {
				d.Errorf("client %d answers a second challenge", i)
			}
		}
	},
	"asks for a second sum": func(d *driver) {
		d.runThrough(engine.StepSummarise)
		d.goesOn(nil)
		for _, again := range []engine.Message{d.record(engine.StepSummarise, d.allBut(victim)), d.record(engine.StepDispute, nobody), d.record(engine.StepAggregate)} {
			for i, err := range d.deliver(toAll(again)) {
				if err == nil || d.posts[i] != nil {
					d.Errorf("client %d releases a second share", i)
				}
			}
		}
	},
	"hides a dealer from some": func(d *driver) {
		d.runThrough(engine.StepDeal)
		d.goesOn(func(i int, inbox []engine.Message) []engine.Message {
			if i > 5 {
				return append([]engine.Message{d.record(engine.StepDeal, d.allBut(0))}, inbox[3:]...)
			}
			return inbox
		})
		d.close()
		d.stops(nil, "do not follow from the flags", 6, 7, 8, 9)
	},
	"passes on a low-order key": func(d *driver) {
		d.runThrough(engine.StepAnnounce)
		d.stops(func(_ int, inbox []engine.Message) []engine.Message {
			clear(wire.Body(inbox[1]))
			return inbox
		}, "invalid key from client 0", everyone...)
	},
	"shows a client another's key as its own": showsAnothersKey(engine.StepAnnounce),
	"starts a round with one client": func(d *driver) {
		d.runThrough(engine.StepAnnounce)
		d.stops(func(i int, inbox []engine.Message) []engine.Message {
			copy(inbox[0], d.record(engine.StepAnnounce, wire.SetOf(cast, i)))
			return []engine.Message{inbox[0], inbox[1+i]}
		}, "1 clients, and the minimum is 6", everyone...)
	},
}

func TestClientsStopACheatingServer(t *testing.T) {
	for profileName, profile := range profiles {
		all := maps.Clone(longCheats)
		if profile.ShortRound {
			all = maps.Clone(shortCheats)
		}
		maps.Copy(all, cheats)
		config := engine.Config{Clients: cast, Malicious: 2, MinAccepted: 6, Profile: profile}
		for name, cheat := range all {
			if thinnedOut(name, profileName) {
				continue
			}
			t.Run(name+"/"+profileName, func(t *testing.T) { cheat(newDriver(t, config, validUpdates(cast, 50), nil)) })
		}
	}
}

func TestTheSecureProfileInsistsOnTheCommitStep(t *testing.T) {
	unguarded := must(predicate.Compile(predicate.NormBound(1), 50, predicate.Options{Unguarded: true}))
	for _, name := range []string{"long", "secure"} {
		d := newDriver(t, config(cast, 1, 0, profiles[name]), validUpdates(cast, 50), nil)
		d.publish(unguarded.Circuit().Bytes(), "no wraparound guard")
	}
}

func TestAnInvalidUpdateCommitsLikeAnyOtherAndIsNeverDealt(t *testing.T) {
	for _, name := range []string{"long", "secure", "compact"} {
		updates := validUpdates(7, 5)
		updates[1][0], updates[2][0], updates[3][0] = 2, math.NaN(), 1e300
		d := newDriver(t, config(7, 1, 0, profiles[name]), updates, nil)
		d.runThrough(engine.StepCommit)
		commits := slices.Clone(d.posts)
		d.goesOn(nil)
		for i := 1; i <= 3; i++ {
			if wire.Size(commits[i]) != wire.Size(commits[0]) {
				t.Errorf("%s: client %d shows before the Deal step that its update is invalid", name, i)
			}
			if wire.Size(d.posts[i]) != wire.HeaderSize || d.clients[i].Offered().Problem == nil {
				t.Errorf("%s: client %d does not abstain", name, i)
			}
		}
	}
}

// showsAnothersKey cheats in the step that carries the keys.
func showsAnothersKey(step engine.Step) func(*driver) {
	return func(d *driver) {
		d.runThrough(step)
		errs := d.deliver(func(_ int, inbox []engine.Message) []engine.Message {
			copy(wire.Body(inbox[1+victim]), wire.Body(inbox[1]))
			return inbox
		})
		if errs[victim] == nil || d.posts[victim] != nil {
			d.Error("the client goes on under a key that it does not have")
		}
	}
}
