package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/eiffel/eiffel/internal/board"
	"github.com/eiffel/eiffel/internal/board/signed"
)

// A part carries a client's posts and deliveries in one round.
type part struct {
	*board.Part
	client *Client
	round  uint32
}

// errMissed means that the round went on without the client, whose update is then unused.
var errMissed = errors.New("the round has been missed")

func (p *part) play(ctx context.Context) error {
	for {
		// A post that finds its step closed may still count, if this was a retry. The record says.
		err := p.post(ctx)
		late := refusedWith(err, http.StatusConflict, http.StatusGone)
		if err != nil && !late {
			return err
		}
		if p.Stage() == signed.Aggregate {
			return nil
		}
		err = p.read(ctx)
		over := refusedWith(err, http.StatusGone)
		switch {
		case p.Stage() == signed.Announce && late && (over || errors.Is(err, ErrLeftOut)):
			return errMissed
		case over:
			return nil // the result says why
		case err != nil:
			return err
		}
	}
}

func (p *part) call(what string) call {
	return call{
		what:    fmt.Sprintf(what, p.Stage(), p.round),
		path:    fmt.Sprintf("/v1/rounds/%d/steps/%v", p.round, p.Stage()),
		pending: p.whoIsMissing,
	}
}

func (p *part) whoIsMissing(h http.Header) ([]any, error) {
	var waiting []int
	if json.Unmarshal([]byte(h.Get(headerWaiting)), &waiting) != nil {
		return nil, nil
	}
	return []any{"missing", p.client.roster.Names(p.Cohort, waiting...)}, nil
}

func (p *part) post(ctx context.Context) (err error) {
	c := p.call("the server to take the %v post of round %d")
	if c.body, err = p.Post(ctx); err != nil || c.body == nil {
		return err
	}
	_, err = p.client.link.do(ctx, c)
	return err
}

// read waits for the open stage to close.
func (p *part) read(ctx context.Context) error {
	c := p.call("the %v step of round %d")
	c.limit = p.Limit()
	delivery, err := p.client.link.do(ctx, c)
	if err != nil {
		return err
	}
	return p.Read(ctx, delivery)
}
