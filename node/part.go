package node

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
)

// A part is a client's in one round. It stands between the engine, which trusts the board, and
// the server, which may show anything.
type part struct {
	*Client
	offer Offer
	hash  string // of the update
	view  signed.View

	next      []engine.Message // the engine's post, which may wait for a confirmation
	announced signed.Digest
	deal      *signed.Post   // its own
	citations map[int][]byte // by dealer, of what arrived from it
	summaries signed.Closed  // which vouches for the evidence in a dispute
}

// errMissed means that the round went on without the client, whose update is then unused.
var errMissed = errors.New("the round has been missed")

func (p *part) play(ctx context.Context) (err error) {
	if p.next, err = p.engine.Begin(ctx, p.view.Round); err != nil {
		return err
	}
	if err := p.engine.Offer(p.offer.Update); err != nil {
		return err
	}
	for {
		// A post that finds its step closed may still count, if this was a retry. The record says.
		err := p.post(ctx)
		late := refusedWith(err, http.StatusConflict, http.StatusGone)
		if err != nil && !late {
			return err
		}
		if p.view.Stage == signed.Aggregate {
			return nil
		}
		switch err := p.read(ctx); {
		case p.view.Stage == signed.Announce && late && (refusedWith(err, http.StatusGone) || errors.Is(err, ErrLeftOut)):
			return errMissed
		case refusedWith(err, http.StatusGone):
			return nil // the result says why
		case err != nil:
			return err
		}
	}
}

func (p *part) call(what string) call {
	return call{
		what: fmt.Sprintf(what, p.view.Stage, p.view.Round), path: fmt.Sprintf("/v1/rounds/%d/steps/%v", p.view.Round, p.view.Stage),
		pending: func(h http.Header) ([]any, error) {
			var waiting []int
			if json.Unmarshal([]byte(h.Get(headerWaiting)), &waiting) != nil {
				return nil, nil
			}
			return []any{"missing", p.roster.names(p.cohort, waiting)}, nil
		},
	}
}

func (p *part) post(ctx context.Context) error {
	messages, extra := p.next, []byte(nil)
	switch stage := p.view.Stage; {
	case stage.Confirms():
		messages = nil
	case messages == nil:
		return nil
	case stage == signed.Announce:
		extra = signed.ContextHash(p.offer.Context)
	case stage == signed.Stage(engine.StepFlag):
		for _, dealer := range p.view.Flagged(messages[0]) {
			extra = append(extra, p.citations[dealer]...)
		}
	}
	post, err := p.view.Sign(ctx, p.key, p.place, extra, messages)
	if err != nil {
		return err
	}
	c := p.call("the server to take the %v post of round %d")
	c.body = post.Encode()
	switch _, err = p.link.do(ctx, c); engine.Step(p.view.Stage) {
	case engine.StepAnnounce:
		p.announced = post.Hash()
	case engine.StepDeal:
		p.deal, post.Messages = post, nil // its hashes are enough
	}
	return err
}

// read waits for the open stage to close, checks what the server delivers, and moves on.
func (p *part) read(ctx context.Context) error {
	c := p.call("the %v step of round %d")
	c.limit = p.view.DeliveryLimit(p.engine.InboxLimit())
	reply, err := p.link.do(ctx, c)
	if err != nil {
		return err
	}
	d, inner, err := p.check(ctx, reply)
	if errors.Is(err, ErrLeftOut) {
		return err
	}
	if err != nil {
		return cmp.Or(context.Cause(ctx), cheated("%w", err))
	}
	if p.view.Stage == signed.Announce {
		if err := p.history.Record(p.link.fingerprint, p.view.Round, p.hash); err != nil {
			return err
		}
		p.link.log.Info("joined", "round", p.view.Round, "clients", len(d.Seals))
	}
	if !p.view.Stage.Confirms() {
		if p.next, err = p.engine.Handle(ctx, append([]engine.Message{inner}, d.Messages...)); err != nil {
			return err
		}
	}
	p.view = p.view.After(d.Record, cmp.Or(p.engine.Step(), engine.StepAggregate))
	return nil
}

// check returns a delivery that is signed for this client's board, and the engine's record in it.
func (p *part) check(ctx context.Context, reply []byte) (d signed.Delivery, inner engine.Message, err error) {
	if d, err = p.view.ParseDelivery(reply); err != nil {
		return d, nil, err
	}
	source, inner, err := p.view.ReadRecord(d.Record)
	if err != nil {
		return d, nil, err
	}
	switch engine.Step(p.view.Stage) {
	case engine.StepSummarise:
		p.summaries = source
	case engine.StepDispute:
		source = p.summaries
	}
	hashes, err := source.Check(ctx, d)
	if err != nil {
		return d, nil, err
	}
	switch p.view.Stage {
	case signed.Announce:
		if source.Covered[p.place] != p.announced { // as when an earlier process announced its key
			return d, nil, ErrLeftOut
		}
		err = p.checkContexts(d)
	case signed.Stage(engine.StepDeal):
		p.noteCitations(d, hashes)
	case signed.Stage(engine.StepFlag):
		err = p.checkFlags(d)
	}
	if need := p.roster.cohorts[p.cohort].quorum(); err == nil && p.view.Stage.NeedsQuorum() && len(d.Seals) < need {
		err = fmt.Errorf("only %d clients signed this view of the board, and it takes %d", len(d.Seals), need)
	}
	return d, inner, err
}

func (p *part) checkContexts(d signed.Delivery) error {
	own := signed.ContextHash(p.offer.Context)
	if i := slices.IndexFunc(d.Seals, func(s signed.Seal) bool { return !bytes.Equal(s.Extra, own) }); i >= 0 {
		return fmt.Errorf("it lets in %s, whose context differs from this client's", p.roster.names(p.cohort, []int{d.Seals[i].From}))
	}
	return nil
}

// noteCitations relies on the engine's order, a check string and then an envelope. It refuses any other.
func (p *part) noteCitations(d signed.Delivery, hashes []signed.Digest) {
	p.citations = map[int][]byte{}
	for i := 0; i+1 < len(hashes); i += 2 {
		h, _, _ := wire.Parse(d.Messages[i])
		p.citations[h.From] = signed.Citation(hashes[i], hashes[i+1])
	}
}

// checkFlags requires each flag on this client to cite what it really sent. The holder then has
// that share already, so revealing it shows the server only what a malicious holder could.
func (p *part) checkFlags(d signed.Delivery) error {
	for _, message := range d.Messages {
		h, _, _ := wire.Parse(message)
		if i := slices.Index(p.view.Flagged(message), p.place); i >= 0 && !p.deal.Cites(d.SealOf(h.From), i) {
			return fmt.Errorf("it passes on a flag from %s that cites something other than what this client dealt", p.roster.names(p.cohort, []int{h.From}))
		}
	}
	return nil
}
