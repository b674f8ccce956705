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

// A Client takes part in one round after another. Its round's secrets stay in memory.
// It is not safe for concurrent use.
type Client struct {
	roster    *roster.Roster
	board     *board.Client
	history   *history.History
	link      *link
	lastBegun uint32
}

// NewClient opens the client's state. It dials only when it is used, through any HTTPS_PROXY.
func NewClient(config ClientConfig) (c *Client, err error) {
	c = new(Client)
	if _, err := publicKey(config.Roster, config.Key); err != nil {
		return nil, err
	}
	c.roster = &config.Roster.inner
	if c.board, err = board.NewClient(c.roster, config.Key, config.Clip); err != nil {
		return nil, err
	}
	if c.link, err = newLink(config); err != nil {
		return nil, err
	}
	if config.Dir == "" {
		return nil, errors.New("a client needs a folder for its state")
	}
	if c.history, err = history.Open(config.Dir); err != nil {
		return nil, err
	}
	warnIfOutdated(c.link.log, c.roster)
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
	// A holder with none takes that of the round's model.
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

	Weight, Noise, ExpectedError float64 // as in [engine.Result]
}

// ErrResend refuses an update that has met a predicate before.
var ErrResend = history.ErrResend

// ErrLeftOut means that a round went on without this client. Its update is unused.
var ErrLeftOut = board.ErrLeftOut

// Round joins the next round that is open, plays it, and waits for its end. If the update is
// invalid, the client abstains and still serves as a holder.
//
// The error is [engine.ErrServerCheated] if the client caught the server out. It has then
// released nothing more. It is [context.DeadlineExceeded] if its patience ran out.
// Once the client has the round's rule, its update counts as sent whatever happens.
func (c *Client) Round(ctx context.Context, offer Offer) (*Outcome, error) {
	hash, before := history.Hash(offer.Update), c.link.traffic.Load()
	if err := c.history.CheckUnsent(hash); err != nil && !offer.UnsafeResend {
		return nil, err
	}
	for start := time.Now(); time.Since(start) <= c.link.patience; sleep(ctx, pollInterval) {
		invitation, err := c.await(ctx)
		if err == nil {
			err = offer.check(invitation)
		}
		if err != nil {
			return nil, err
		}
		outcome, err := c.play(ctx, invitation, offer, hash)
		if errors.Is(err, errMissed) {
			c.link.log.Info("too late for this round, so waiting for the next", "round", invitation.Round)
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("round %d: %w", invitation.Round, err)
		}
		outcome.Traffic = c.link.traffic.Load() - before
		return outcome, nil
	}
	return nil, c.link.alwaysLate()
}

func (o Offer) check(invitation Invitation) error {
	if o.Accept != nil {
		if err := o.Accept(invitation); err != nil {
			return err
		}
	}
	switch {
	case o.Update == nil:
	case len(o.Update) != invitation.Dim:
		return fmt.Errorf("the update has %d numbers, and round %d takes %d", len(o.Update), invitation.Round, invitation.Dim)
	case invitation.Model != "" && o.Context != invitation.Model:
		return fmt.Errorf("round %d has another model than the update is for: %w", invitation.Round, ErrLeftOut)
	}
	return nil
}

func (c *Client) play(ctx context.Context, invitation Invitation, offer Offer, hash string) (o *Outcome, err error) {
	round := invitation.Round
	if c.roster.Version() == 1 { // its keys outlast a round, so it cannot begin one twice
		c.lastBegun = round
	}
	enter := func() error {
		c.link.log.Info("joined", "round", round)
		return c.history.Enter(c.roster.Board(), round, hash, offer.UnsafeResend)
	}
	p := &part{client: c, round: round}
	own := board.Offer{Update: offer.Update, Context: cmp.Or(offer.Context, invitation.Model), Enter: enter}
	if p.Part, err = c.board.Join(ctx, invitation.forBoard(), own); err != nil {
		return nil, err
	}
	if err := p.play(ctx); err != nil {
		return nil, err
	}
	makeRoom(invitation.Dim)
	if o, err = c.outcome(ctx, invitation, offer.WantSum); err != nil {
		return nil, err
	}
	o.Offered = p.Offered()
	return o, nil
}

// await returns a round that is open, and later than any that the client has entered.
func (c *Client) await(ctx context.Context) (invitation Invitation, err error) {
	entered := c.history.LastRound(c.roster.Board())
	after := max(entered, c.lastBegun)
	rerun := func(round uint32) error {
		return board.Cheated("it offers round %d, and this client has been in round %d; %s",
			round, after, "if the server has lost its data, make a new roster")
	}
	reply, err := c.link.do(ctx, call{
		what:  "a round to join",
		path:  fmt.Sprint(roundsPath(c.roster), "next?after=", after),
		limit: 2 * maxMetadata,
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
