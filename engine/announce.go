package engine

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/tamper"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
)

// Announce: clients post their keys, and the server publishes the rule.

func (c *clientRound) announce(context.Context) ([]Message, error) {
	return c.toAll(c.client.keys.Public()), nil
}

func (s *serverRound) checkAnnounce(from int, in *inbox) error {
	if !s.Profile.curve().Valid(in.body(from, wire.All, anySize)) {
		return errors.New("its key is invalid or of low order")
	}
	return nil
}

func (s *serverRound) closeAnnounce(_ context.Context, record *wire.Writer) error {
	s.dealers = slices.Clone(s.expected)
	s.rejectMissing(Absent)
	s.members = s.posted()
	if err := errors.Join(s.enoughHolders(s.members.Len()), s.listDealers(record)); err != nil {
		return err
	}
	rule, keys := s.rule.Bytes(), make([][]byte, s.Clients)
	for _, i := range s.members.List() {
		keys[i] = s.body(i)
	}
	record.Bytes(rule)
	s.relayToAll(s.members)
	s.startDealing(rule, keys)
	return nil
}

func (c *clientRound) readAnnounce(ctx context.Context, record *wire.Reader, in *inbox) error {
	c.members = record.Set(c.Clients)
	encodedRule, keys := record.Bytes(), make([][]byte, c.Clients)
	for _, i := range c.members.List() {
		keys[i] = in.body(i, wire.All, anySize)
		if in.err == nil && !c.Profile.curve().Valid(keys[i]) {
			return cheated("it passed on an invalid key from client %d", i)
		}
	}
	if err := wellFormed(record, in); err != nil {
		return err
	}
	if !bytes.Equal(keys[c.self()], c.client.keys.Public()) {
		return errors.New("the key list lacks this client's key, so it sits the round out")
	}

	rule, err := predicate.ParseRule(encodedRule, c.Profile.field())
	if err == nil {
		c.plan, err = newPlan(c.Config, rule.Circuit())
	}
	if err != nil {
		return cheated("%w", err)
	}
	if err := machine.Fit("a client's part in this round", 2*c.clientMemory()+c.workMemory()); err != nil {
		return err
	}
	if !c.guarded && !c.Profile.Unguarded { // a client would otherwise deal or abstain before any peer had seen this rule
		return cheated("its circuit has no wraparound guard")
	}
	c.dealers = slices.Clone(c.members)
	if c.members.Len() < c.MinAccepted {
		return cheated("it goes on with %d clients, and the minimum is %d", c.members.Len(), c.MinAccepted)
	}
	c.startDealing(encodedRule, keys)
	c.encode(ctx, rule)
	return c.client.keys.Meet(ctx, keys)
}

// startDealing fixes the round's context, and moves on.
func (b *board) startDealing(rule []byte, keys [][]byte) {
	w := wire.Writer("EIFFeL round")
	w.Bytes(b.Session[:])
	for _, x := range []int{wire.Version, int(b.number), b.Clients, b.Malicious, b.Dropouts, b.MinAccepted, b.Profile.code()} {
		w.Int(int64(uint32(x)))
	}
	ruleHash := sha256.Sum256(rule)
	w.Bytes(ruleHash[:])
	for _, key := range keys {
		w.Bytes(key)
	}
	b.context = sha256.Sum256(w)

	b.step = StepDeal
	if b.guarded {
		b.step = StepCommit
	}
}

// encode turns the update into the circuit's input. A client that must abstain still commits and
// proves, so that the step at which it stops does not tell which test its update failed.
func (c *clientRound) encode(ctx context.Context, rule *predicate.Rule) {
	if c.update == nil {
		return
	}
	encoding, err := rule.Encode(ctx, c.update, c.Clip)
	c.update = nil
	c.client.offered = Offered{encoding.Clipped, errors.Join(err, encoding.Invalid)}
	if err != nil {
		encoding.Values = make([]ff.Element, c.inputs)
	}
	c.input, c.abstains = encoding.Values, err != nil || encoding.Invalid != nil && !c.client.dealInvalid
	if change := tamper.From(ctx).Input; change != nil {
		change(c.input, c.k)
	}
}

// enoughHolders fails if so few holders could not open a summary even if none of them lied.
func (b *board) enoughHolders(have int) error {
	degree := 0
	for _, exchange := range b.digest.exchanges() {
		for _, batch := range exchange {
			degree = max(degree, batch.degree)
		}
	}
	return b.enoughFor(have, degree)
}

func (b *board) enoughFor(have, degree int) error {
	if need := degree + 1 + b.Malicious; have < need {
		return fmt.Errorf("%w: %d of %d took part in the %v step, and decoding needs %d; the round was set up for %d dropouts",
			ErrTooManyDropouts, have, b.Clients, b.step, need, b.Dropouts)
	}
	return nil
}
