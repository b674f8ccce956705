package node

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board"
	"github.com/eiffel/eiffel/internal/board/history"
	"github.com/eiffel/eiffel/internal/board/roster"
	"github.com/eiffel/eiffel/internal/text"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/pinned"
	"github.com/eiffel/eiffel/predicate"
)

// ClientConfig describes a client. It needs Roster, Key, Servers and Dir.
type ClientConfig struct {
	Roster *Roster
	Key    ed25519.PrivateKey

	// Servers are addresses such as https://host:8443. If one fails, the client tries the next.
	Servers []string
	// Dir keeps the rounds and updates that the client must refuse. Privacy depends on keeping it.
	Dir string

	// Clip shortens an update that exceeds the norm bound.
	Clip bool

	// Patience is the longest wait for one thing, such as a round to join (default 1 hour), and
	// Reconnect the longest time without an answer from any server (2 minutes).
	Patience, Reconnect time.Duration

	// Logger gets progress, and never a secret. The default is silent.
	Logger *slog.Logger
}

// A Client takes part in one round after another, and agrees on keys only with peers that are
// new to it. Those secrets stay in memory. It is not safe for concurrent use.
type Client struct {
	roster    *roster.Roster
	board     *board.Client
	history   *history.History
	link      *link
	lastBegun uint32
}

// NewClient opens the client's state. It dials only when it is used.
func NewClient(config ClientConfig) (*Client, error) {
	if _, err := publicKey(config.Roster, config.Key); err != nil {
		return nil, err
	}
	seated, err := board.NewClient(&config.Roster.inner, config.Key, config.Clip)
	switch {
	case err != nil:
		return nil, err
	case len(config.Servers) == 0 || config.Dir == "" || config.Patience < 0 || config.Reconnect < 0:
		return nil, errors.New("a client needs a server's address, a folder for its state, and no negative timeout")
	}
	c := &Client{roster: &config.Roster.inner, board: seated, link: &link{
		fingerprint: config.Roster.Fingerprint(), log: orSilent(config.Logger),
		patience: cmp.Or(config.Patience, time.Hour), reconnect: cmp.Or(config.Reconnect, 2*time.Minute),
	}}
	for _, address := range config.Servers {
		if address, err = parseServer(address); err != nil {
			return nil, err
		}
		c.link.servers = append(c.link.servers, address)
	}
	tlsConfig, err := pinned.To(config.Key, c.roster.Server.Key)
	if err != nil {
		return nil, err
	}
	c.link.transport = newTransport(tlsConfig, &c.link.traffic)
	if c.history, err = history.Open(config.Dir); err != nil {
		return nil, err
	}
	return c, nil
}

// Close releases the client's state and its connections.
func (c *Client) Close() error {
	c.link.transport.CloseIdleConnections()
	return c.history.Close()
}

// An Offer is what a client brings to a round.
type Offer struct {
	// Update is nil for a client that serves only as a holder.
	Update []float64

	// Context says what the update was computed from, such as a model's hash. The client deals
	// only among clients with the same one, so a server cannot single it out with a model of its own.
	Context string

	// Accept may look at each invitation before the client joins, and refuse it with an error.
	// The predicate comes only later, so it cannot refuse that.
	Accept func(Invitation) error

	// WantSum downloads the round's sum.
	WantSum bool

	// UnsafeResend lets an update that has been sent before go again. Two rounds with one update can
	// give it away, so this is for demonstrations.
	UnsafeResend bool
}

// An Outcome is what a client knows after a round. All but Offered and Traffic is the server's word.
type Outcome struct {
	engine.Offered
	Round uint32

	Rejection *engine.Rejection // nil if the update is in the sum
	Count     int               // the updates in the sum
	ScaledTo  float64           // as in [engine.Result]
	Sum       []float64         // if it was wanted

	Traffic int64 // bytes on the wire, sent and received
}

// ErrResend refuses an update that has met a predicate before.
var ErrResend = errors.New("an update meets one predicate in one round, since two answers or two sums could give it away")

// ErrLeftOut means that a round went on without this client. Its update is unused.
var ErrLeftOut = board.ErrLeftOut

// Round joins the next round that is open, plays it, and waits for its end. If the update is
// invalid, the client abstains and still serves as a holder.
//
// The error is [engine.ErrServerCheated] if the client caught the server out. It has then
// released nothing more. It is [context.DeadlineExceeded] if its patience ran out.
// Once the client has joined, its update counts as sent whatever happens.
func (c *Client) Round(ctx context.Context, offer Offer) (*Outcome, error) {
	hash, before := history.Hash(offer.Update), c.link.traffic.Load()
	if round := c.history.RoundOf(hash); round != 0 && !offer.UnsafeResend {
		return nil, fmt.Errorf("this update was sent in round %d: %w", round, ErrResend)
	}
	for start := time.Now(); ; sleep(ctx, pollInterval) {
		if time.Since(start) > c.link.patience {
			return nil, fmt.Errorf("gave up after %v of being too late for every round: %w", c.link.patience, context.DeadlineExceeded)
		}
		invitation, err := c.await(ctx)
		if err == nil && offer.Accept != nil {
			err = offer.Accept(invitation)
		}
		if err == nil && offer.Update != nil && len(offer.Update) != invitation.Dim {
			err = fmt.Errorf("the update has %d numbers, and round %d takes %d", len(offer.Update), invitation.Round, invitation.Dim)
		}
		if err != nil {
			return nil, err
		}
		c.lastBegun = invitation.Round
		p := &part{client: c, round: invitation.Round}
		p.Part, err = c.board.Join(ctx, board.Invitation(invitation), board.Offer{
			Update:  offer.Update,
			Context: offer.Context,
			Enter:   func() error { return c.enter(invitation.Round, hash) },
		})
		if err != nil {
			return nil, err
		}
		err = p.play(ctx)
		if errors.Is(err, errMissed) {
			c.link.log.Info("too late for this round, so waiting for the next", "round", invitation.Round)
			continue
		}
		var outcome *Outcome
		if err == nil {
			outcome, err = c.outcome(ctx, invitation, offer.WantSum)
		}
		if err != nil {
			return nil, fmt.Errorf("round %d: %w", invitation.Round, err)
		}
		outcome.Offered = p.Offered()
		outcome.Traffic = c.link.traffic.Load() - before
		return outcome, nil
	}
}

func (c *Client) enter(round uint32, update string) error {
	c.link.log.Info("joined", "round", round)
	return c.history.Record(c.link.fingerprint, round, update)
}

// await returns a round that is open, and later than any that the client has entered.
func (c *Client) await(ctx context.Context) (invitation Invitation, err error) {
	entered := c.history.LastRound(c.link.fingerprint)
	after := max(entered, c.lastBegun)
	rerun := func(round uint32) error {
		return board.Cheated("it offers round %d, and this client has been in round %d; if the server has lost its data, make a new roster", round, after)
	}
	reply, err := c.link.do(ctx, call{
		what: "a round to join", path: fmt.Sprint("/v1/rounds/next?after=", after), limit: 2 * maxMetadata,
		pending: func(h http.Header) ([]any, error) {
			round, err := strconv.ParseUint(h.Get(headerRound), 10, 32)
			switch {
			case err != nil:
				return nil, nil
			case uint32(round)+1 < entered: // one server of several can lag a round behind
				return nil, rerun(uint32(round))
			}
			return []any{"under way", round}, nil
		},
	})
	switch {
	case err != nil:
		return invitation, err
	case json.Unmarshal(reply, &invitation) != nil || invitation.Dim < 1 || invitation.Dim > predicate.MaxDim:
		return invitation, board.Cheated("its invitation is malformed")
	case invitation.Round <= after:
		return invitation, rerun(invitation.Round)
	}
	return invitation, nil
}

func (c *Client) outcome(ctx context.Context, invitation Invitation, wantSum bool) (*Outcome, error) {
	path := fmt.Sprint("/v1/rounds/", invitation.Round, "/result")
	if wantSum {
		path += "?sum"
	}
	reply, err := c.link.do(ctx, call{
		what: "the round's result", path: path,
		limit: 1<<16 + 8*int64(invitation.Dim), pending: func(http.Header) ([]any, error) { return nil, nil },
	})
	if err != nil {
		return nil, err
	}
	var told outcomeJSON
	in := wire.NewReader(reply)
	err = json.Unmarshal(in.Bytes(), &told)
	o := &Outcome{Round: invitation.Round, Count: told.Accepted, ScaledTo: told.ScaledTo}
	if wantSum {
		o.Sum = in.Floats()
	}
	switch {
	case err == nil && told.Error != nil:
		return nil, &errorJSON{text.Printable(told.Error.Text), told.Error.Kind}
	case err != nil || in.Close() != nil || told.Accepted < 1 || wantSum && len(o.Sum) != invitation.Dim:
		return nil, board.Cheated("its result is malformed")
	case told.Rejected != nil:
		o.Rejection = &engine.Rejection{Client: c.board.Client, Reason: engine.Reason(text.Printable(string(told.Rejected.Reason))), Detail: text.Printable(told.Rejected.Detail)}
	}
	return o, nil
}
