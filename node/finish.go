package node

import (
	"context"
	"errors"

	"github.com/eiffel/eiffel/internal/board/cohort"
	"github.com/eiffel/eiffel/node/internal/store"
)

// combine joins the cohorts' results, unless another server has.
func (s *Server) combine(ctx context.Context, r *round) (*Result, error) {
	var total cohort.Total
	for c, own := range s.roster.Cohorts {
		part, err := s.cohortResult(ctx, r.Number, c)
		if errors.Is(err, store.ErrDropped) {
			return s.Result(ctx, r.Number)
		}
		if err != nil {
			return nil, err
		}
		total.Add(own.Members, &part.Result.Result, part.failure)
	}
	sum, failure := total.Result()
	return s.finish(ctx, &storedResult{Result: Result{*sum, r.Number, r.Dim, r.Metadata}, failure: failure})
}

// finish stores a round's result if it has none, and then lets its posts go.
func (s *Server) finish(ctx context.Context, proposal *storedResult) (*Result, error) {
	data, err := s.store.Decide(ctx, resultJournal(proposal.Round), proposal.encode())
	if err != nil {
		return nil, err
	}
	stored, err := parseResult(data)
	if err != nil {
		return nil, err
	}
	s.noteBusy()
	s.finished.set(stored)
	if err := s.store.Drop(ctx, stored.Round); err != nil {
		s.log.Warn("the round's posts stay on the disk", "round", stored.Round, "error", err)
	}
	return s.Result(ctx, stored.Round)
}

// Abandon ends a round that was begun and cut off, if there is one, with no sum.
func (s *Server) Abandon(ctx context.Context) error {
	s.running.Lock()
	defer s.running.Unlock()
	number, err := s.NextRound(ctx)
	if err != nil {
		return err
	}
	if begun, err := s.store.First(ctx, beginJournal(number)); begun == nil {
		return err
	}
	if result, err := s.finish(ctx, &storedResult{Result: Result{Round: number}, failure: errors.New("the server abandoned the round")}); result == nil {
		return err
	}
	return nil
}
