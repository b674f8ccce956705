package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
)

// These servers cheat in the long round. Package board has those of the short round.

// caught requires these clients to blame the server, and nobody among them to have posted in these steps.
func (p *proxy) caught(clients []*process, why string, steps ...string) {
	p.Helper()
	for i, c := range clients {
		if c == nil {
			continue
		}
		c.failsWith(why)
		for _, step := range steps {
			if slices.Contains(p.posters(step), i) {
				p.Errorf("client %d posted in the %s step", i, step)
			}
		}
	}
}

// cover makes a record vouch for what a delivery has been changed to, as its author can.
func (d *deployment) cover(delivery *signed.Delivery, stage signed.Stage, inner []byte) {
	posts := make([]*signed.Post, d.n)
	for _, seal := range delivery.Seals {
		posts[seal.From] = &signed.Post{Seal: seal}
	}
	if inner == nil {
		_, inner, _ = d.shape(stage).ReadRecord(delivery.Record)
	}
	delivery.Record = d.shape(stage).NewRecord(posts, inner)
}

func TestAServerThatChangesDeliveries(t *testing.T) {
	for name, c := range map[string]struct {
		step   engine.Step
		change func(*deployment, *signed.Delivery)
		why    string
		next   string // in which nobody may post
	}{
		"alters an envelope":    {engine.StepDeal, func(_ *deployment, d *signed.Delivery) { d.Messages[1][20] ^= 1 }, "did not post", "flag"},
		"alters a check string": {engine.StepDeal, func(_ *deployment, d *signed.Delivery) { d.Messages[0][80] ^= 1 }, "did not post", "flag"},
		"withholds an envelope": {engine.StepDeal, func(_ *deployment, d *signed.Delivery) { d.Messages = d.Messages[:len(d.Messages)-1] }, "is missing", "flag"},
		"swaps a key for its own": {engine.StepAnnounce, func(dep *deployment, d *signed.Delivery) {
			d.Messages[2][15] ^= 1
			d.Seals[2] = must(dep.shape(signed.Announce).Sign(dep.ctx, dep.key("hub"), 2, d.Seals[2].Extra, d.Messages[2:3])).Seal
			dep.cover(d, signed.Announce, nil)
		}, "did not sign", "commit"},
		"delivers a post that the record does not cover": {engine.StepCommit, func(dep *deployment, d *signed.Delivery) {
			all := d.Seals
			d.Seals = all[1:]
			dep.cover(d, signed.Stage(engine.StepCommit), nil)
			d.Seals = all
		}, "does not cover", "deal"},
		"shows the predicate to too few": {engine.StepCommit, func(_ *deployment, d *signed.Delivery) { d.Seals, d.Messages = d.Seals[:2], d.Messages[:2] }, "only 2 clients signed", "deal"},
		"counts a signature twice":       {engine.Step(signed.ConfirmChallenge), func(_ *deployment, d *signed.Delivery) { d.Seals[1] = d.Seals[0] }, "twice", "summarise"},
		"has too few confirm the sum":    {engine.Step(signed.ConfirmAccepted), func(_ *deployment, d *signed.Delivery) { d.Seals = d.Seals[:2] }, "only 2 clients signed", "aggregate"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newLongDeployment(t, 4, 10)
			d.server()
			p := d.proxy(func(x *exchange) {
				x.pass()
				x.rewrite(signed.Stage(c.step), func(delivery *signed.Delivery) { c.change(d, delivery) })
			})
			p.caught(d.clients(4, 1, p.address), c.why, c.next)
		})
	}
}

// Two real servers each get every announcement and commitment, and then half of the clients. Each half could open its
// own challenge's answers, and its own sum.
func TestAForkedBoardGetsNoAnswer(t *testing.T) {
	t.Parallel()
	d, other := newLongDeployment(t, 10, 10, "--dropouts", "3", "--min-accepted", "3"), freeAddress()
	d.server("--step-timeout", "3s").logs("listening")
	d.server("--step-timeout", "3s", "--listen", other, "--data", "fork").logs("listening")
	var mu sync.Mutex
	var seals [2][]signed.Seal
	p := d.proxy(func(x *exchange) {
		half, servers := x.client%2, []string{d.address, other}
		switch {
		case x.step != "confirm-challenge":
			if x.isPost && (x.step == "announce" || x.step == "commit") {
				x.passTo(servers[1-half], bytes.NewReader(x.body))
			}
			x.passTo(servers[half], bytes.NewReader(x.body))
		case x.isPost:
			mu.Lock()
			defer mu.Unlock()
			seals[half], x.status = append(seals[half], signed.Seal{From: x.client, Signature: x.body[len(x.body)-65:][:64]}), http.StatusOK
		default: // one half is shown its own signatures, and the other everyone's
			mu.Lock()
			defer mu.Unlock()
			x.status = http.StatusNoContent
			if len(seals[0])+len(seals[1]) == d.n {
				delivery := signed.Delivery{Seals: slices.Concat(seals[:1+half]...)}
				d.cover(&delivery, signed.ConfirmChallenge, []byte{})
				x.status, x.reply = http.StatusOK, encode(delivery)
			}
		}
	})
	for i, c := range d.clients(10, 1, p.address) {
		c.failsWith([]string{"only 5 clients signed this view", "did not sign"}[i%2])
	}
	if answered := p.posters("summarise"); answered != nil {
		t.Errorf("clients %v answered", answered)
	}
}

// A client restarts with a new key, and the server shows its peers the old one, or it the new one alone.
func TestDifferentKeysForDifferentClients(t *testing.T) {
	t.Parallel()
	d, other := newLongDeployment(t, 4, 10), freeAddress()
	d.server("--step-timeout", "2s").logs("listening")
	d.server("--listen", other, "--data", "fork").logs("listening")
	var first sync.Once
	announced := make(chan struct{})
	early := d.proxy(func(x *exchange) {
		x.passTo(other, bytes.NewReader(x.body))
		if x.isPost && x.status == http.StatusOK {
			first.Do(func() { close(announced) })
		}
	})
	stale := d.client(3, 1, early.address)
	<-announced
	stale.kill()

	p := d.proxy(func(x *exchange) {
		if x.step != "announce" {
			x.pass()
			return
		}
		if x.isPost && x.client != 3 || !x.isPost && x.client == 0 { // client 0 gets the board with the stale key
			x.passTo(other, bytes.NewReader(x.body))
		}
		if x.isPost || x.client != 0 {
			x.pass()
		}
	})
	clients := d.clients(4, 1, p.address)
	p.caught(clients[:1], "did not sign", "deal", "flag", "reveal", "summarise")
}

func TestDifferentContextsForDifferentClients(t *testing.T) {
	t.Parallel()
	d := newLongDeployment(t, 4, 10)
	d.server()
	var mu sync.Mutex
	var odd *signed.Post
	view := d.firstView()
	p := d.proxy(func(x *exchange) {
		if x.isPost && x.step == "announce" && x.client == 3 { // the real server would leave it out, so it gets a stand-in
			mu.Lock()
			odd = must(view.ParsePost(x.body))
			x.body = slices.Concat(must(view.Sign(d.ctx, d.key("site-3"), 3, signed.ContextHash(""), odd.Messages)).Encode()...)
			mu.Unlock()
		}
		x.pass()
		x.rewrite(signed.Announce, func(delivery *signed.Delivery) {
			mu.Lock()
			defer mu.Unlock()
			delivery.Seals[3] = odd.Seal
			d.cover(delivery, signed.Announce, nil)
		})
	})
	p.caught(append(d.clients(3, 1, p.address), d.client(3, 1, p.address, "--context", "a model of its own")), "whose context differs", "commit")
}

// A colluder signs a flag that cites nothing real, and the server passes it on.
func TestAFlagThatCitesSomethingElseGetsNoReveal(t *testing.T) {
	t.Parallel()
	d := newLongDeployment(t, 4, 10)
	server := d.server()
	var mu sync.Mutex
	records := map[string][]byte{}
	forge := func() *signed.Post {
		mu.Lock()
		defer mu.Unlock()
		view := d.firstView()
		for step := engine.StepAnnounce; step < engine.StepFlag; step++ {
			view = view.After(records[step.String()], step+1)
		}
		flag := wire.Header{Step: byte(engine.StepFlag), Round: 1, From: 3, To: wire.All}.Message([]byte{1})
		return must(view.Sign(d.ctx, d.key("site-3"), 3, make([]byte, 32), [][]byte{flag}))
	}
	p := d.proxy(func(x *exchange) {
		if genuine := x.body; x.isPost && x.step == "flag" && x.client == 3 {
			x.body = slices.Concat(forge().Encode()...)
			x.pass()
			x.body = genuine
		}
		x.pass()
		if x.step != "next" && x.delivers(x.step) {
			mu.Lock()
			records[x.step] = x.delivery().Record
			mu.Unlock()
		}
		x.rewrite(signed.Stage(engine.StepFlag), func(delivery *signed.Delivery) {
			flag := forge()
			delivery.Seals, delivery.Messages = []signed.Seal{flag.Seal}, flag.Messages
			d.cover(delivery, signed.Stage(engine.StepFlag), wire.Header{Step: byte(engine.StepFlag), Round: 1, From: wire.Server, To: wire.All}.Message([]byte{15, 8, 1, 15}))
		})
	})
	p.caught(d.clients(4, 1, p.address)[:1], "cites something other than what this client dealt", "reveal")
	server.logs("its flag on client 0 cites something other")
}

func TestOldRoundsCannotBeReplayedOrRunAgain(t *testing.T) {
	t.Parallel()
	d := newLongDeployment(t, 4, 10)
	server := d.server()
	var old sync.Map
	recorder := d.proxy(func(x *exchange) {
		x.pass()
		if x.delivers(x.step) {
			old.Store(x.step, x.reply)
		}
	})
	d.clients(4, 1, recorder.address)
	server.succeeds()

	replay := func(invitation string) *proxy {
		return d.proxy(func(x *exchange) {
			x.status, x.reply = http.StatusOK, []byte(invitation)
			if x.isPost {
				x.reply = nil
			} else if reply, _ := old.Load(x.step); x.step != "next" {
				x.reply = reply.([]byte)
			}
		})
	}
	p := replay(`{"round": 1, "dim": 10}`)
	p.caught(d.clients(4, 2, p.address), "it offers round 1, and this client has been in round 1", "announce")
	p = replay(`{"round": 2, "dim": 10}`) // with the stale keys of round 1
	p.caught(d.clients(4, 2, p.address), "did not sign", "commit")

	// A server that forgets the round runs it again, and then claims a new number for the same updates.
	d.check(os.RemoveAll(d.path("board")))
	d.server()
	d.client(0, 2, d.address, "--patience", "6s").failsWith("gave up")
	p.caught(d.clients(4, 1, p.address), "this update was sent in round 1", "commit")
}

func TestAServerCannotKeepAClientTooLateForEver(t *testing.T) {
	t.Parallel()
	d, round := newLongDeployment(t, 4, 10), 0
	p := d.proxy(func(x *exchange) {
		x.status = http.StatusGone
		if x.step == "next" {
			round++
			x.status, x.reply = http.StatusOK, fmt.Appendf(nil, `{"round": %d, "dim": 10}`, round)
		}
	})
	d.client(0, 1, p.address, "--patience", "1s").failsWith("gave up")
}
