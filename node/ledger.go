package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/draw"
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/wire"
)

// A ledger is one cohort's round as the server sees it. It has no I/O and no clock: the same
// posts and seeds always lead to the same records, which is how a round is resumed.
type ledger struct {
	quorum  int
	context []byte // the hash that announcements must have, or nil for the most common
	engine  *engine.Server
	view    signed.View
	posts   []*signed.Post // of the open stage, by client
	closed  [signed.ConfirmAccepted + 1]*closedStage

	otherContext wire.Set // who announced one, which the engine takes for silence

	result  *engine.Result // once the round has ended
	failure error
}

// A closedStage is kept to the end of the round, since clients read at their own pace.
type closedStage struct {
	record  []byte
	sources []*signed.Post     // the posts that its inboxes draw on
	inboxes [][]engine.Message // by client, without the engine's record
}

func newLedger(ctx context.Context, roster *Roster, r *round, cohort int) (l *ledger, err error) {
	config := roster.cohorts[cohort].config
	l = &ledger{quorum: roster.cohorts[cohort].quorum(), view: roster.view(cohort, r.invitation())}
	l.posts, l.otherContext = make([]*signed.Post, config.Clients), wire.SetOf(config.Clients)
	if r.Context != "" {
		l.context = signed.ContextHash(r.Context)
	}
	if l.engine, err = engine.NewServer(config); err != nil {
		return nil, err
	}
	return l, l.engine.Begin(draw.Pin(ctx, draw.Projection, r.projection), r.Number, r.Predicate, r.Dim)
}

var (
	errRepeated = errors.New("the post has been taken already")
	errLate     = errors.New("the step has closed, or has another post from this client")
)

// take adds a post whose signature is good for the open stage.
func (l *ledger) take(p *signed.Post) (err error) {
	if earlier := l.posts[p.From]; earlier != nil {
		if earlier.Hash() == p.Hash() {
			return errRepeated
		}
		return errLate
	}
	switch stage := l.view.Stage; {
	case stage == signed.Announce: // the engine gets these once the context is settled
		if len(p.Extra) != merkle.Size || len(p.Messages) != 1 {
			err = errors.New("an announcement is a context and a key")
		} else if l.otherContext[p.From] = l.context != nil && !bytes.Equal(p.Extra, l.context); l.otherContext[p.From] {
			err = errors.New("its context is not the round's")
		}
	case stage.Confirms():
		if len(p.Extra) > 0 || len(p.Messages) > 0 || l.closed[signed.Announce].sources[p.From] == nil {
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

func (l *ledger) checkCitations(p *signed.Post) error {
	var flagged []int
	if l.view.Stage == signed.Stage(engine.StepFlag) && len(p.Messages) > 0 {
		flagged = l.view.Flagged(p.Messages[0])
	}
	for i, dealer := range flagged {
		if !l.closed[engine.StepDeal].sources[dealer].Cites(p.Seal, i) {
			return fmt.Errorf("its flag on client %d cites something other than what that dealt", dealer)
		}
	}
	if len(p.Extra) != len(flagged)*merkle.Size {
		return errors.New("it has citations without flags")
	}
	return nil
}

func (l *ledger) posted() wire.Set {
	return wire.Where(len(l.posts), func(i int) bool { return l.posts[i] != nil })
}

// waiting lists who is still expected. A stage that confirms expects nobody once it has its quorum.
func (l *ledger) waiting() []int {
	switch stage, posted := l.view.Stage, l.posted(); {
	case stage == signed.Announce:
		return wire.Where(len(posted), func(i int) bool { return !posted[i] }).List()
	case !stage.Confirms():
		return l.engine.Waiting()
	case posted.Len() < l.quorum:
		return wire.Where(len(posted), func(i int) bool { return !posted[i] && l.closed[signed.Announce].sources[i] != nil }).List()
	}
	return nil
}

func (l *ledger) postLimit() int64 {
	if l.view.Stage.Confirms() {
		return l.view.PostLimit(0)
	}
	return l.view.PostLimit(l.engine.PostLimit())
}

// admit gives the engine the announcements with the most common context, and drops the others.
func (l *ledger) admit() {
	counts, common := map[string]int{}, ""
	for _, i := range l.posted().List() {
		context := string(l.posts[i].Extra)
		counts[context]++
		if counts[context] > counts[common] {
			common = context
		}
	}
	for _, i := range l.posted().List() {
		l.otherContext[i] = string(l.posts[i].Extra) != common
		if l.otherContext[i] || l.engine.Receive(i, l.posts[i].Messages) != nil {
			l.posts[i] = nil
		}
	}
}

// close ends the open stage, under a seed for any challenge that it releases, and returns its
// record. That may end the round. It fails only if ctx ends.
func (l *ledger) close(ctx context.Context, seed ff.Seed) (record []byte, err error) {
	stage, inner := l.view.Stage, engine.Message(nil)
	closed := &closedStage{sources: l.posts, inboxes: make([][]engine.Message, len(l.posts))}
	if stage == signed.Announce {
		l.admit()
	}
	if !stage.Confirms() {
		l.failure = l.engine.Close(draw.Pin(ctx, draw.Challenge, seed))
		l.result = l.engine.Result()
	}
	if signers := l.posted().Len(); l.result == nil && stage.NeedsQuorum() && signers < l.quorum {
		l.result, l.failure = new(engine.Result), fmt.Errorf("%w: %d of %d signed their view in the %v step, and it takes %d",
			engine.ErrTooManyDropouts, signers, len(l.posts), stage, l.quorum)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	for i := 0; l.result != nil && i < len(l.result.Rejected); i++ {
		if x := &l.result.Rejected[i]; l.otherContext[x.Client] {
			x.Detail = "its context differs from the round's"
		}
	}
	for i := 0; !stage.Confirms() && i < len(l.posts); i++ {
		if inbox := l.engine.Inbox(i); inbox != nil {
			inner, closed.inboxes[i] = inbox[0], inbox[1:]
		}
	}
	if stage == signed.Stage(engine.StepDispute) {
		closed.sources = l.closed[engine.StepSummarise].sources
	}
	closed.record = signed.NewRecord(stage, l.posts, inner)
	if l.result == nil {
		l.closed[stage], l.view, l.posts = closed, l.view.After(closed.record, l.engine.Step()), make([]*signed.Post, len(l.posts))
	}
	return closed.record, nil
}
