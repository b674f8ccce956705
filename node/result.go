package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/node/internal/store"
	"github.com/eiffel/eiffel/predicate"
)

// A Result is a round's, over all cohorts. Only a round in one process has Clipped and Costs.
type Result struct {
	engine.Result
	Round    uint32
	Dim      int
	Metadata []byte // the round's

	// Roster is the fingerprint of the roster that numbers its clients. It is empty in a result of the
	// first release.
	Roster string
	// Bounds are the next round's, where this one had [Round.Bounds].
	Bounds []predicate.Adaptive
}

// ErrNoResult means that a round has not ended, or that [ServerConfig.KeepResults] has let its
// sum go.
var ErrNoResult = errors.New("it has no result")

// ErrNoSum comes with the cause, for a round that has ended with no sum. The next can go ahead.
var ErrNoSum = errors.New("the round has no sum")

// A storedResult is a round's or a cohort's, with the reason if it has no sum.
type storedResult struct {
	Result  // whose Sum is nil in one that was read back
	failure error
	sum     storedSum
}

// withSum returns a copy that is the caller's to change, and the round's failure.
func (r *storedResult) withSum(sum []float64) (*Result, error) {
	c := r.Result
	c.Sum, c.Metadata = sum, slices.Clone(c.Metadata)
	c.Accepted, c.Rejected = slices.Clone(c.Accepted), slices.Clone(c.Rejected)
	c.Liars, c.Failed = slices.Clone(c.Liars), slices.Clone(c.Failed)
	c.Longer, c.Bounds = slices.Clone(c.Longer), slices.Clone(c.Bounds)
	return &c, r.failure
}

// forCaller is withSum of the stored sum.
func (r *storedResult) forCaller(ctx context.Context, board store.View) (*Result, error) {
	sum, err := r.sum.addTo(ctx, board, nil)
	if err != nil {
		return nil, explainSum(r.Round, err)
	}
	return r.withSum(sum)
}

func loadResult(ctx context.Context, board store.View, round uint32) (*storedResult, error) {
	data, err := board.First(ctx, resultJournal(round))
	if err == nil && data == nil {
		err = fmt.Errorf("round %d: %w", round, ErrNoResult)
	}
	if err != nil {
		return nil, err
	}
	return parseResult(data)
}

func (s *Server) storedResult(ctx context.Context, round uint32) (*storedResult, error) {
	last, _ := s.finished.get()
	if last != nil && last.Round == round {
		return last, nil
	}
	r, err := loadResult(ctx, s.store, round)
	if err == nil && (last == nil || last.Round < round) {
		s.finished.set(r)
	}
	return r, err
}

// Result returns what [Server.Round] did for a round that has ended, or [ErrNoResult].
func (s *Server) Result(ctx context.Context, round uint32) (*Result, error) {
	r, err := s.storedResult(ctx, round)
	if err != nil {
		return nil, err
	}
	return r.forCaller(ctx, s.store)
}

// ReadResult is [Server.Result] without a server, from its folder or from a cluster. Round 0 is
// the last that ended. It writes nothing, and reads an intact round from a damaged folder too.
func ReadResult(ctx context.Context, roster *Roster, dir string, cluster *Cluster, round uint32) (*Result, error) {
	if roster == nil {
		return nil, errors.New("a board is found by its roster, and there is none")
	}
	options, err := locate(store.Options{Name: roster.inner.Board(), Dir: dir}, cluster)
	if err != nil {
		return nil, err
	}
	board, err := store.OpenView(ctx, options)
	if err != nil {
		return nil, err
	}
	defer board.Close()
	if round == 0 {
		if round, err = nextRound(ctx, board); err != nil {
			return nil, err
		}
		round = max(round-1, 1)
	}
	r, err := loadResult(ctx, board, round)
	if err != nil {
		return nil, err
	}
	return r.forCaller(ctx, board)
}
