package engine

import (
	"context"
	"fmt"

	"github.com/eiffel/eiffel/feldman"
	"github.com/eiffel/eiffel/internal/channel"
	"github.com/eiffel/eiffel/internal/wire"
)

// Commit: dealers bind themselves to the shares of their updates, and only then learn the
// guard's seed. In this step and the next, an empty post is an abstention.

const commitmentSize = len(feldman.Digest{})

func (c *clientRound) commit(ctx context.Context) ([]Message, error) {
	if c.input == nil {
		return c.toAll(nil), nil
	}
	commitment, err := c.shareUpdate(ctx)
	return c.toAll(commitment[:]), err
}

// shareUpdate writes the update's shares straight into the envelopes.
func (c *clientRound) shareUpdate(ctx context.Context) (commitment feldman.Digest, err error) {
	c.envelopes = wire.Slab(c.Clients, c.envelopeSize())
	if c.dealer, err = c.scheme.NewDealer(c.dealingContext(c.self()), plaintexts(c.envelopes)); err != nil {
		return commitment, err
	}
	return c.dealer.Commit(ctx, c.input)
}

func plaintexts(envelopes []Message) [][]byte {
	shares := make([][]byte, len(envelopes))
	for i, e := range envelopes {
		shares[i] = channel.Plaintext(e)
	}
	return shares
}

func (s *serverRound) checkCommit(from int, in *inbox) error {
	if size := len(in.body(from, wire.All, anySize)); size != 0 && size != commitmentSize {
		return fmt.Errorf("its commitment has %d bytes, not %d", size, commitmentSize)
	}
	return nil
}

// keepDealers rejects those that are silent or abstain, and lists the rest.
func (s *serverRound) keepDealers(record *wire.Writer) error {
	s.rejectMissing(Absent)
	for _, i := range s.dealers.List() {
		if len(s.body(i)) == 0 {
			s.reject(i, Abstained, "it abstained")
		}
	}
	return s.listDealers(record)
}

func (s *serverRound) closeCommit(_ context.Context, record *wire.Writer) error {
	if err := s.keepDealers(record); err != nil {
		return err
	}
	s.commitments = make([]feldman.Digest, s.Clients)
	for _, i := range s.dealers.List() {
		s.commitments[i] = feldman.Digest(s.body(i))
	}
	*record = append(*record, s.sketchSeed[:]...)
	s.relayToAll(s.dealers)
	s.step = StepDeal
	return nil
}

func (c *clientRound) readCommit(_ context.Context, record *wire.Reader, in *inbox) error {
	dealers := record.Set(c.Clients)
	record.Fill(c.sketchSeed[:])
	c.commitments = make([]feldman.Digest, c.Clients)
	for _, i := range dealers.List() {
		copy(c.commitments[i][:], in.body(i, wire.All, commitmentSize))
	}
	if err := wellFormed(record, in); err != nil {
		return err
	}
	c.step = StepDeal
	return c.narrowDealers(dealers)
}
