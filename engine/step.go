package engine

import (
	"context"
	"fmt"

	"github.com/eiffel/eiffel/internal/wire"
)

// A Step is one exchange: clients post, and the server closes the step with a record.
type Step uint8

// The steps, in order. Their numbers are part of the wire format.
const (
	StepNone      Step = iota // no round is under way
	StepAnnounce              // keys and the rule; the short round has only its record, the terms
	StepCommit                // roots; in the short round keys too, and any padded update
	StepDeal                  // envelopes and check strings
	StepFlag                  // whose shares failed; in the short round, summaries of the others
	StepReveal                // only after flags
	StepBeaver                // only with BeaverTriples
	StepSummarise             // in the long round: answers to the challenge
	StepDispute               // in the long round, if a verdict rejects
	StepAggregate             // shares of the sum
)

// String returns the step's name in lower case.
func (s Step) String() string {
	names := [...]string{"none", "announce", "commit", "deal", "flag", "reveal", "beaver", "summarise", "dispute", "aggregate"}
	if int(s) >= len(names) {
		return fmt.Sprintf("step %d", s)
	}
	return names[s]
}

// A Message is encoded bytes, for a transport to deliver unchanged.
type Message = []byte

// rules are one step's four moves.
type rules struct {
	// post returns the client's post: a message to all, then any that are filed under
	// single clients. It is nil if the client has no part in the step.
	post func(c *clientRound, ctx context.Context) ([]Message, error)
	// check refuses a malformed post. It reads the post's messages from in.
	check func(s *serverRound, from int, in *inbox) error
	// close writes the record, says what goes with it, and moves to the next step.
	close func(s *serverRound, ctx context.Context, record *wire.Writer) error
	// read takes the record and what goes with it, and moves to the next step.
	read func(c *clientRound, ctx context.Context, record *wire.Reader, in *inbox) error
}

// rules returns those of the open step.
func (b *board) rules() rules {
	if b.Profile.ShortRound {
		return shortRound[b.step]
	}
	return longRound[b.step]
}

var shortRound = [...]rules{
	StepAnnounce: {read: (*clientRound).readTerms},
	StepCommit: {
		post:  (*clientRound).commit,
		check: (*serverRound).checkCommit,
		close: (*serverRound).closeCommitWithKeys,
		read:  (*clientRound).readCommitWithKeys,
	},
	StepDeal:      longRound[StepDeal],
	StepFlag:      longRound[StepFlag],
	StepReveal:    longRound[StepReveal],
	StepAggregate: longRound[StepAggregate],
}

var longRound = [...]rules{
	StepAnnounce: {
		post:  (*clientRound).announce,
		check: (*serverRound).checkAnnounce,
		close: (*serverRound).closeAnnounce,
		read:  (*clientRound).readAnnounce,
	},
	StepCommit: {
		post:  (*clientRound).commit,
		check: (*serverRound).checkCommit,
		close: (*serverRound).closeCommit,
		read:  (*clientRound).readCommit,
	},
	StepDeal: {
		post:  (*clientRound).deal,
		check: (*serverRound).checkDeal,
		close: (*serverRound).closeDeal,
		read:  (*clientRound).readDeal,
	},
	StepFlag: {
		post:  (*clientRound).flag,
		check: (*serverRound).checkFlag,
		close: (*serverRound).closeFlag,
		read:  (*clientRound).readFlag,
	},
	StepReveal: {
		post:  (*clientRound).reveal,
		check: (*serverRound).checkReveal,
		close: (*serverRound).closeReveal,
		read:  (*clientRound).readReveal,
	},
	StepBeaver: {
		post:  (*clientRound).summarise,
		check: (*serverRound).checkSummary,
		close: (*serverRound).closeBeaver,
		read:  (*clientRound).readBeaver,
	},
	StepSummarise: {
		post:  (*clientRound).summarise,
		check: (*serverRound).checkSummary,
		close: (*serverRound).closeSummarise,
		read:  (*clientRound).readSummarise,
	},
	StepDispute: {
		post:  (*clientRound).dispute,
		check: (*serverRound).checkDispute,
		close: (*serverRound).closeDispute,
		read:  (*clientRound).readDispute,
	},
	StepAggregate: {
		post:  (*clientRound).aggregate,
		check: (*serverRound).checkAggregate,
		close: (*serverRound).closeAggregate,
	},
}
