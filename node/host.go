package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/eiffel/eiffel/internal/board"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/store"
)

// A cohort's journal has two kinds of entry. Every append is a compare-and-set, so a step closes
// in one way only, and after every post that was acknowledged for it.
const (
	postsEntry = 'P' // a blob, and the sizes of the posts in it
	closeEntry = 'C' // the ledger's closing
)

// A host keeps one cohort's ledger in step with its journal. Clients see only what is stored.
type host struct {
	*board.Ledger
	server      *Server
	round       *round
	cohort      int
	log         *slog.Logger
	journal     *store.Journal
	submissions chan submission
	stopped     chan struct{}
}

// An openBoard is what the host last showed its clients. It does not change.
type openBoard struct {
	view      signed.View
	postLimit int64
	waiting   []int
	closed    board.Stages
	over      bool

	submissions chan<- submission
	stopped     <-chan struct{}
}

type submission struct {
	board   signed.Digest // that it was verified against
	post    *signed.Post
	encoded []byte
	verdict chan error // gets nothing if the host stops first
}

// host runs a cohort's round to its end, from wherever the journal has it.
func (s *Server) host(r *round, cohort int) error {
	for {
		if done, err := s.store.First(r.ctx, doneJournal(r.Number, cohort)); err != nil {
			return err
		} else if done != nil {
			r.boards[cohort].set(&openBoard{over: true})
			return nil
		}
		h := &host{
			server: s, round: r, cohort: cohort, log: s.log.With("round", r.Number), journal: s.store.Journal(cohortJournal(r.Number, cohort)),
			submissions: make(chan submission), stopped: make(chan struct{}),
		}
		if len(s.roster.Cohorts) > 1 {
			h.log = h.log.With("cohort", cohort)
		}
		err := h.run(r.ctx)
		close(h.stopped)
		if err != nil {
			r.boards[cohort].set(nil)
		}
		if !errors.Is(err, store.ErrConflict) || s.cluster == nil || !s.cluster.isHost(r.ctx, cohort) {
			return err
		}
	}
}

func (h *host) run(ctx context.Context) error {
	if err := h.resume(ctx); err != nil {
		return err
	}
	result, failure := h.Result()
	for ; result == nil; result, failure = h.Result() {
		stage, start := h.View().Stage, time.Now()
		if err := h.collect(ctx); err != nil {
			return err
		}
		closing, err := h.Close(ctx)
		if err == nil {
			err = h.journal.Append(ctx, []byte{closeEntry}, closing)
		}
		if err != nil {
			return err
		}
		h.server.metrics.steps.WithLabelValues(stage.String()).Observe(time.Since(start).Seconds())
		h.log.Debug("step closed", "step", stage.String(), "took", time.Since(start).Round(time.Millisecond))
	}
	stored := &storedResult{Result: Result{Result: *result, Round: h.round.Number}, failure: failure}
	if err := h.server.storeCohortResult(ctx, h.cohort, stored); err != nil {
		return err
	}
	h.round.boards[h.cohort].set(&openBoard{over: true})
	return nil
}

// resume opens the ledger, and brings it to where the journal ends.
func (h *host) resume(ctx context.Context) error {
	entries, err := h.journal.Read(ctx)
	if err == nil {
		err = h.replay(ctx, entries)
	}
	if errors.Is(err, board.ErrDiverged) {
		err = fmt.Errorf("%w: %w", err, ErrRoundMismatch)
	}
	if err != nil {
		return fmt.Errorf("cannot resume round %d: %w", h.round.Number, err)
	}
	if entries != nil {
		h.log.Info("resumed", "step", h.View().Stage.String(), "posts", h.Posted().Len())
	}
	return nil
}

func (h *host) replay(ctx context.Context, entries [][]byte) (err error) {
	var closings [][]byte
	for _, entry := range entries {
		if closing, is := bytes.CutPrefix(entry, []byte{closeEntry}); is {
			closings = append(closings, closing)
		}
	}
	asked := board.Round{Invitation: board.Invitation(h.round.invitation()), Rule: h.round.rule, Context: h.round.Context}
	if h.Ledger, err = board.NewLedger(ctx, h.server.roster, h.cohort, asked, board.SeedsFor(closings)); err != nil {
		return err
	}
	for _, entry := range entries {
		r := wire.NewReader(entry)
		if r.Byte() == postsEntry {
			err = h.replayPosts(ctx, r)
		} else {
			err = h.Replay(ctx, r.Rest())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (h *host) replayPosts(ctx context.Context, entry *wire.Reader) error {
	data, err := h.server.store.Get(ctx, readBlob(entry))
	for posts := wire.NewReader(data); err == nil && entry.More(); {
		var p *signed.Post
		if p, err = h.View().ParsePost(ctx, posts.Next(entry.Count(len(data)))); err == nil {
			err = h.Take(p)
		}
	}
	return err
}

func (h *host) show() (waiting []int) {
	waiting = h.Waiting()
	h.round.boards[h.cohort].set(&openBoard{
		view:        h.View(),
		postLimit:   h.PostLimit(),
		waiting:     waiting,
		closed:      h.Closed(),
		submissions: h.submissions,
		stopped:     h.stopped,
	})
	return waiting
}

// collect takes posts until nobody is expected, or time is up.
func (h *host) collect(ctx context.Context) error {
	limit, step := h.server.config.StepTimeout, h.View().Stage.String()
	if h.View().Stage == signed.Announce {
		limit = h.server.config.JoinTimeout
	}
	timeout, tick := time.After(limit), time.Tick(time.Second)
	for waiting, seconds := h.show(), 0; len(waiting) > 0; {
		select {
		case first := <-h.submissions:
			if err := h.commit(ctx, first); err != nil {
				return err
			}
			waiting = h.show()
		case <-tick:
			seconds++
			if seconds == 2 || seconds%15 == 0 {
				h.log.Info("waiting", "step", step, "for", h.server.roster.Names(h.cohort, waiting...))
			}
			if err := h.checkSoleWriter(ctx); err != nil {
				return err
			}
		case <-timeout:
			h.log.Warn("step timed out", "step", step, "after", limit, "missing", h.server.roster.Names(h.cohort, waiting...))
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// checkSoleWriter notices another server early. The next append would too.
func (h *host) checkSoleWriter(ctx context.Context) error {
	if h.server.cluster == nil {
		return nil
	}
	entries, err := h.journal.Read(ctx)
	if entries != nil {
		return store.ErrConflict
	}
	return err
}

// commit takes all the posts that are at hand, stores them in one write, and only then answers.
func (h *host) commit(ctx context.Context, first submission) error {
	batch := []submission{first}
	for more := true; more && len(batch) < len(h.View().Keys); {
		select {
		case next := <-h.submissions:
			batch = append(batch, next)
		default:
			more = false
		}
	}
	var pieces [][]byte
	var sizes wire.Writer
	verdicts := make([]error, len(batch))
	for i, x := range batch {
		verdicts[i] = board.ErrLate
		if x.board == h.View().Board {
			verdicts[i] = h.Take(x.post)
		}
		if verdicts[i] == nil {
			pieces = append(pieces, x.encoded)
			sizes.Int(int64(len(x.encoded)))
		}
	}
	if pieces != nil {
		blob, err := h.server.store.Put(ctx, h.round.Number, pieces)
		if err == nil {
			err = h.journal.Append(ctx, appendBlob(wire.Writer{postsEntry}, blob), sizes)
		}
		if err != nil {
			return err
		}
	}
	for i, x := range batch {
		x.verdict <- verdicts[i]
	}
	return nil
}
