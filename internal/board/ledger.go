package board

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/roster"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
)

// A Round is what the server asks of every cohort.
type Round struct {
	Invitation
	Rule    *predicate.Rule
	Context string // that clients must have; if empty, the most common one
}

// A Ledger is one cohort's round as the server sees it. The same posts and seeds always lead to the
// same records, which is how a round is resumed. It is not safe for concurrent use.
type Ledger struct {
	quorum  int
	context []byte // the hash that clients must have, or nil for the most common
	seeds   Seeds
	engine  *engine.Server
	view    signed.View
	posts   []*signed.Post // of the open stage, by place
	closed  Stages

	otherContext wire.Set // who named one, which the engine takes for silence

	result  *engine.Result // once the round has ended
	failure error
}

// NewLedger opens a round's first stage.
func NewLedger(ctx context.Context, r *roster.Roster, cohort int, round Round, seeds Seeds) (*Ledger, error) {
	config := r.Cohorts[cohort].Config
	server, err := engine.NewServer(config)
	if err != nil {
		return nil, err
	}
	l := &Ledger{
		quorum:       r.Cohorts[cohort].Quorum(),
		seeds:        seeds,
		engine:       server,
		view:         firstView(r, cohort, round.Invitation),
		posts:        make([]*signed.Post, config.Clients),
		otherContext: wire.SetOf(config.Clients),
	}
	if round.Context != "" {
		l.context = signed.ContextHash(round.Context)
	}
	return l, server.BeginWith(ctx, engine.Round{Number: round.Round, Dim: round.Dim}, round.Rule, engine.Seeds(seeds))
}

// View returns the board of the open stage, against which posts are parsed.
func (l *Ledger) View() signed.View { return l.view }

// Closed returns the stages that clients can read. Show them only once their closing is stored.
func (l *Ledger) Closed() Stages { return l.closed }

// Result returns nil until the round has ended, and then the engine's result and error.
func (l *Ledger) Result() (*engine.Result, error) { return l.result, l.failure }

// What [Ledger.Take] says of a post that is not wrong.
var (
	ErrRepeated = errors.New("the post has been taken already")
	ErrLate     = errors.New("the step has closed, or has another post from this client")
)

// Take adds a post that was parsed against the open stage's view.
func (l *Ledger) Take(p *signed.Post) (err error) {
	if earlier := l.posts[p.From]; earlier != nil {
		if earlier.Hash() == p.Hash() {
			return ErrRepeated
		}
		return ErrLate
	}
	switch {
	case l.view.Stage == signed.Announce:
		err = l.checkAnnouncement(p)
	case l.view.Stage.Confirms():
		if len(p.Extra) > 0 || len(p.Messages) > 0 || !l.joined(p.From) {
			err = errors.New("a confirmation is empty, and from a client that joined")
		}
	default:
		if err = l.checkCitations(p); err == nil {
			err = l.engine.Receive(p.From, p.Messages)
		}
	}
	if err == nil {
		l.posts[p.From] = p
	}
	return err
}

// checkAnnouncement leaves the key to the engine, which gets it once the context is settled.
func (l *Ledger) checkAnnouncement(p *signed.Post) error {
	if len(p.Extra) != merkle.Size || len(p.Messages) != 1 {
		return errors.New("an announcement is a context and a key")
	}
	l.otherContext[p.From] = l.context != nil && !bytes.Equal(p.Extra, l.context)
	if l.otherContext[p.From] {
		return errors.New("its context is not the round's")
	}
	return nil
}

func (l *Ledger) joined(place int) bool { return l.closed[signed.Announce].sources[place] != nil }

func (l *Ledger) checkCitations(p *signed.Post) error {
	var flagged []int
	if l.view.Stage == signed.Flag && len(p.Messages) > 0 {
		flagged = l.view.Flagged(p.Messages[0])
	}
	for i, dealer := range flagged {
		if !l.closed[signed.Deal].sources[dealer].Cites(p.Seal, i) {
			return fmt.Errorf("its flag on client %d cites something other than what that dealt", dealer)
		}
	}
	if len(p.Extra) != len(flagged)*merkle.Size {
		return errors.New("it has citations without flags")
	}
	return nil
}

// Posted returns who has a post in the open stage.
func (l *Ledger) Posted() wire.Set {
	return wire.Where(len(l.posts), func(i int) bool { return l.posts[i] != nil })
}

// Waiting lists who is still expected. A stage that confirms expects nobody once it has its quorum.
func (l *Ledger) Waiting() []int {
	stage, posted := l.view.Stage, l.Posted()
	switch {
	case stage == signed.Announce:
		return wire.Where(len(posted), func(i int) bool { return !posted[i] }).List()
	case !stage.Confirms():
		return l.engine.Waiting()
	case posted.Len() < l.quorum:
		return wire.Where(len(posted), l.joined).Without(posted).List()
	}
	return nil
}

// PostLimit bounds the bytes in a post for the open stage.
func (l *Ledger) PostLimit() int64 {
	if l.view.Stage.Confirms() {
		return l.view.PostLimit(0)
	}
	return l.view.PostLimit(l.engine.PostLimit())
}

// admit gives the engine the announcements with the most common context, and drops the others.
func (l *Ledger) admit() {
	counts, common := map[string]int{}, ""
	for _, i := range l.Posted().List() {
		context := string(l.posts[i].Extra)
		counts[context]++
		if counts[context] > counts[common] {
			common = context
		}
	}
	for _, i := range l.Posted().List() {
		l.otherContext[i] = string(l.posts[i].Extra) != common
		if l.otherContext[i] || l.engine.Receive(i, l.posts[i].Messages) != nil {
			l.posts[i] = nil
		}
	}
}

// Close ends the open stage, which may end the round. It returns the closing, which must be stored
// before anyone reads the stage. It fails only if ctx ends.
func (l *Ledger) Close(ctx context.Context) (closing []byte, err error) {
	stage := l.view.Stage
	if stage == signed.Announce {
		l.admit()
	}
	if !stage.Confirms() {
		l.failure = l.engine.Close(ctx)
		l.result = l.engine.Result()
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	l.requireQuorum()
	closed := l.newClosed()
	if l.result != nil {
		l.explainContexts()
	} else {
		l.closed[stage] = closed
		l.view = l.view.After(closed.record, l.engine.Step())
		l.posts = make([]*signed.Post, len(l.posts))
	}
	return l.closing(stage, closed.record), nil
}

func (l *Ledger) requireQuorum() {
	stage, signers := l.view.Stage, l.Posted().Len()
	if l.result == nil && stage.NeedsQuorum() && signers < l.quorum {
		l.result = new(engine.Result)
		l.failure = fmt.Errorf("%w: %d of %d signed their view in the %v step, and it takes %d",
			engine.ErrTooManyDropouts, signers, len(l.posts), stage, l.quorum)
	}
}

func (l *Ledger) explainContexts() {
	for i, x := range l.result.Rejected {
		if l.otherContext[x.Client] {
			l.result.Rejected[i].Detail = "its context differs from the round's"
		}
	}
}
