package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/pool"
	"github.com/eiffel/eiffel/internal/wire"
)

// Reveal: a flagged dealer posts the flagged shares in the clear. They must pass its original
// check string, and the flaggers then adopt them. An honest dealer is flagged only by
// malicious holders, who had those shares already.
//
// In the short round the server summarises the revealed shares itself. They were bound at Deal, so a
// dealer gains nothing by knowing the challenge.

func (c *clientRound) reveal(ctx context.Context) ([]Message, error) {
	post := c.toAll(nil)
	for _, j := range c.flaggers[c.self()] {
		share, err := c.dealer.Reveal(ctx, j)
		if err != nil {
			return nil, err
		}
		post = append(post, c.header(c.self(), j).Message(share))
	}
	return post, nil
}

func (s *serverRound) checkReveal(from int, in *inbox) error {
	in.body(from, wire.All, 0)
	for _, j := range s.flaggers[from] {
		in.body(from, j, s.scheme.ShareSize())
	}
	return nil
}

// revealedTo lists the remaining dealers that a holder flagged.
func (b *board) revealedTo(holder int) []int {
	return wire.Where(b.Clients, func(i int) bool { return b.dealers[i] && slices.Contains(b.flaggers[i], holder) }).List()
}

func (s *serverRound) closeReveal(ctx context.Context, record *wire.Writer) error {
	s.rejectMissing(BadReveal)
	posts, failed := s.posts, make([][]int, s.Clients)
	if err := pool.For(ctx, s.Clients, func(ctx context.Context, j int) (err error) {
		if dealers := s.revealedTo(j); dealers != nil {
			failed[j], err = s.verify(ctx, j, dealers, func(dealer int) []byte { return wire.Body(filedUnder(posts[dealer], j)) })
		}
		return err
	}); err != nil {
		return err
	}
	for j, dealers := range failed {
		for _, dealer := range dealers {
			s.reject(dealer, BadReveal, fmt.Sprintf("the share that it revealed for client %d fails its check string", j))
		}
	}
	if err := s.listDealers(record); err != nil {
		return err
	}
	inboxes := make([][]Message, s.Clients)
	for holder := range inboxes {
		for _, dealer := range s.revealedTo(holder) {
			inboxes[holder] = append(inboxes[holder], filedUnder(posts[dealer], holder))
		}
	}
	s.relay = func(holder int) []Message { return inboxes[holder] }
	return s.afterReveals(ctx, record, inboxes)
}

func (c *clientRound) readReveal(ctx context.Context, record *wire.Reader, in *inbox) error {
	dealers := record.Set(c.Clients)
	moveOn := c.readAfterReveals(record)
	dropped := c.dealers.Without(dealers).Without(c.revealers())
	if record.Err() == nil && dropped.Len() > 0 {
		return cheated("it dropped clients %v, which nobody flagged", dropped.List())
	}
	if err := c.narrowDealers(dealers); err != nil {
		return err
	}
	revealed := c.revealedTo(c.self())
	for _, dealer := range revealed {
		c.shares[dealer] = in.body(dealer, c.self(), c.scheme.ShareSize())
	}
	if err := wellFormed(record, in); err != nil {
		return err
	}
	failed, err := c.verify(ctx, c.self(), revealed, func(dealer int) []byte { return c.shares[dealer] })
	if len(failed) > 0 {
		return cheated("it passed on bad reveals from clients %v", failed)
	}
	if err != nil {
		return err
	}
	return moveOn()
}

// afterReveals ends the record of the step after which every remaining holder has a good share from
// every remaining dealer: with the challenge, or in the short round with the verdicts.
func (s *serverRound) afterReveals(ctx context.Context, record *wire.Writer, reveals [][]Message) error {
	if !s.Profile.ShortRound {
		s.openChallenge(record)
		return nil
	}
	received, err := s.completeSummaries(reveals)
	if err != nil {
		return err
	}
	opened, err := s.judge.open(ctx, received)
	if err == nil {
		err = s.decide(opened, record)
	}
	s.step, s.flagPosts = StepAggregate, nil
	if s.known != nil {
		s.known.tiles = nil
	}
	return err
}

// readAfterReveals reads the rest of that record, and returns what moves the client on once all of it has passed.
func (c *clientRound) readAfterReveals(record *wire.Reader) (moveOn func() error) {
	if !c.Profile.ShortRound {
		record.Fill(c.challenge[:])
		return func() error { c.acceptChallenge(); return nil }
	}
	accepted := record.Set(c.Clients)
	return func() error {
		c.dealer, c.checks, c.step = nil, nil, StepAggregate
		return c.narrowDealers(accepted)
	}
}

// completeSummaries returns every holder's summary of every remaining dealer: the one that it posted,
// or that of the share which was revealed to it.
func (s *serverRound) completeSummaries(reveals [][]Message) (summaries, error) {
	all := summaries{step: s.step, holders: s.holders.List(), dealers: s.dealers.List()}
	made, err := s.summariseReveals(reveals)
	if err != nil {
		return all, err
	}
	for _, holder := range all.holders {
		all.messages = append(all.messages, merge(all.dealers, s.flagPosts[holder], made[holder]))
	}
	return all, nil
}

// merge returns a summary for each dealer: the one in a post, or else the next that was made.
func merge(dealers []int, post, made []Message) []Message {
	posted := post[1:]
	if len(posted) == len(dealers) && made == nil { // no dealer has gone, so these are they
		return posted
	}
	messages := make([]Message, len(dealers))
	for d, dealer := range dealers {
		for len(posted) > 0 && addressee(posted[0]) < dealer {
			posted = posted[1:]
		}
		if len(posted) > 0 && addressee(posted[0]) == dealer {
			messages[d] = posted[0]
		} else {
			messages[d], made = made[0], made[1:]
		}
	}
	return messages
}

// summariseReveals does for each holder's verified reveals what the holder would have.
func (s *serverRound) summariseReveals(reveals [][]Message) (made [][]Message, err error) {
	var holders []int
	values, answers := make([]ff.Matrix, len(reveals)), make([]ff.Matrix, len(reveals))
	for holder, shares := range reveals {
		if shares != nil {
			holders = append(holders, holder)
		}
		values[holder], answers[holder] = ff.NewMatrix(len(shares), s.blocks()), ff.NewMatrix(len(shares), s.allWords())
		for i, share := range shares {
			if err := s.scheme.Values(values[holder].Row(i), wire.Body(share)); err != nil {
				return nil, err
			}
		}
	}
	made = make([][]Message, s.Clients)
	if holders == nil {
		return made, nil
	}
	err = s.eachRow(holders, func(holder, query int, r row) {
		for i := range reveals[holder] {
			answers[holder].Row(i)[query] = r.apply(s.field, values[holder].Row(i))
		}
	})
	for _, holder := range holders {
		mask := s.masker(0, holder)
		made[holder] = wire.Slab(len(reveals[holder]), s.field.PackedSize(s.allWords()))
		for i, summary := range made[holder] {
			mask(answers[holder].Row(i), values[holder].Row(i))
			s.field.Pack(wire.Body(summary), answers[holder].Row(i))
		}
	}
	return made, err
}
