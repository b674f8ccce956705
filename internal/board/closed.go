package board

import (
	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
)

// Stages has each stage that has closed, and nil for the others.
type Stages [signed.ConfirmAccepted + 1]*Closed

// A Closed stage is kept to the end of the round, since clients read at their own pace.
// It does not change, so it is safe for concurrent use.
type Closed struct {
	stage   signed.Stage
	quorum  int
	record  []byte
	sources []*signed.Post     // the posts that its inboxes draw on
	inboxes [][]engine.Message // by place, without the engine's record
}

// newClosed takes the open stage's inboxes from an engine that has just closed it.
func (l *Ledger) newClosed() *Closed {
	c := &Closed{
		stage:   l.view.Stage,
		quorum:  l.quorum,
		sources: l.posts,
		inboxes: make([][]engine.Message, len(l.posts)),
	}
	var inner engine.Message
	if !c.stage.Confirms() {
		for place := range l.posts {
			if inbox := l.engine.Inbox(place); inbox != nil {
				inner, c.inboxes[place] = inbox[0], inbox[1:]
			}
		}
	}
	if c.stage == signed.Dispute {
		c.sources = l.closed[signed.Summarise].sources
	}
	c.record = signed.NewRecord(c.stage, l.posts, inner)
	return c
}

// Delivery returns what a client reads of the stage, in pieces that must not be changed.
func (c *Closed) Delivery(place int) [][]byte {
	return signed.NewDelivery(c.stage, c.quorum, c.record, c.sources, c.inboxes[place]).Encode()
}
