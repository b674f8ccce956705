package board

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/wire"
)

// In the long round a client joins with a signed key. In the short round it only names its context, and
// waits for the terms. Those go out once enough have joined, so a round that too few join uses up no
// update. Privacy does not rest on that.
type joining struct {
	enough  int
	context []byte   // the round's, or nil while the most common one may still be taken
	named   [][]byte // by place, the hash of its context
	other   wire.Set // who named another than the round's
	joined  wire.Set // once joining has closed
	keys    []int    // by place, how many it has announced
}

func newJoining(clients, enough int, context string) joining {
	j := joining{enough: enough, named: make([][]byte, clients), other: wire.SetOf(clients), keys: make([]int, clients)}
	if context != "" {
		j.context = signed.ContextHash(context)
	}
	return j
}

// ErrContext refuses a client whose context differs.
var ErrContext = errors.New("its context is not the round's")

func (j *joining) name(place int, context []byte) error {
	if len(context) != merkle.Size {
		return errors.New("a client that joins must name its context")
	}
	j.other[place] = j.context != nil && !bytes.Equal(context, j.context)
	if j.other[place] {
		return ErrContext
	}
	j.named[place] = context
	return nil
}

// Join counts a client in the short round, under the hash of its context. Nothing of that need be stored.
func (l *Ledger) Join(place int, context []byte) error {
	if !l.view.Short || l.view.Stage != signed.Announce {
		return ErrLate
	}
	return l.name(place, context)
}

// Leave undoes [Ledger.Join].
func (l *Ledger) Leave(place int) { l.named[place] = nil }

// checkAnnouncement leaves the key to the engine, which gets it once the context is settled. A client
// that has restarted may replace its key, a few times.
func (l *Ledger) checkAnnouncement(p *signed.Post) error {
	const mostKeys = 16
	switch {
	case l.view.Short || len(p.Messages) != 1:
		return errors.New("an announcement is a context and a key, in the long round")
	case l.keys[p.From] == mostKeys:
		return ErrLate
	}
	err := l.name(p.From, p.Extra)
	if err == nil {
		l.keys[p.From]++
	}
	return err
}

// common returns the context that most have named, and how many have.
func (j *joining) common() (context []byte, count int) {
	counts := map[string]int{}
	for _, named := range j.named {
		counts[string(named)]++
		if named != nil && counts[string(named)] > count {
			context, count = named, counts[string(named)]
		}
	}
	return context, count
}

// Joined counts the clients that share a context, and says whether a round could end with them alone.
func (l *Ledger) Joined() (count int, enough bool) {
	_, count = l.common()
	return count, count >= l.enough
}

// admit settles the context, and drops those that named another.
func (l *Ledger) admit() {
	if common, _ := l.common(); common != nil {
		l.context = common
	}
	l.joined = wire.SetOf(len(l.named))
	for place, named := range l.named {
		if named == nil {
			continue
		}
		l.other[place] = !bytes.Equal(named, l.context)
		l.joined[place] = !l.other[place] && (l.view.Short || l.engine.Receive(place, l.posts[place].Messages) == nil)
		if !l.joined[place] {
			l.posts[place] = nil
		}
	}
}

// closeJoining has the engine write the terms, or ends a round that too few have joined.
func (l *Ledger) closeJoining(ctx context.Context) error {
	if l.joined.Len() >= l.enough {
		return l.begin(ctx)
	}
	l.result = new(engine.Result)
	for place, joined := range l.joined {
		if !joined {
			l.result.Rejected = append(l.result.Rejected, engine.Rejection{Client: place, Reason: engine.Absent})
		}
	}
	l.failure = fmt.Errorf("%w: %d of %d joined, and it takes %d; no update has been used",
		engine.ErrTooManyDropouts, l.joined.Len(), len(l.joined), l.enough)
	return nil
}

// explainAbsences says why those who never joined are absent.
func (l *Ledger) explainAbsences() {
	for i, x := range l.result.Rejected {
		switch {
		case x.Reason != engine.Absent || l.joined[x.Client]:
		case l.other[x.Client]:
			l.result.Rejected[i].Detail = "its context differs from the round's"
		case l.view.Short:
			l.result.Rejected[i].Detail = "it did not join"
		}
	}
}
