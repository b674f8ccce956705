package board

import (
	"context"
	"crypto/ed25519"
	"errors"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/roster"
)

// A Client is one seat's side of the board, round after round. It is not safe for concurrent use.
type Client struct {
	roster.Seat
	roster *roster.Roster
	key    ed25519.PrivateKey
	engine *engine.Client
}

// NewClient finds a key's seat. With clip, the client shortens an update that exceeds the norm bound.
func NewClient(r *roster.Roster, key ed25519.PrivateKey, clip bool) (*Client, error) {
	seat, listed := r.Seat(key.Public().(ed25519.PublicKey))
	if !listed {
		return nil, errors.New("this key is not among the roster's clients")
	}
	config := r.Cohorts[seat.Cohort].Config
	config.Clip = clip
	inner, err := engine.NewClient(config, seat.Place)
	if err != nil {
		return nil, err
	}
	return &Client{Seat: seat, roster: r, key: key, engine: inner}, nil
}

// An Offer is what a client brings to a round.
type Offer struct {
	Update  []float64 // nil for a holder
	Context string

	// Enter is called once, before the update meets the round's rule. It must record the round and
	// the update for good, or fail.
	Enter func() error
}

// Join starts the client's part in a round.
func (c *Client) Join(ctx context.Context, round Invitation, offer Offer) (p *Part, err error) {
	p = &Part{Client: c, offer: offer, view: firstView(c.roster, c.Cohort, round)}
	if p.next, err = c.engine.Begin(ctx, round.Round); err != nil {
		return nil, err
	}
	return p, c.engine.Offer(offer.Update)
}
