package node

import (
	"context"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/predicate"
)

// nextBounds leaves them as they are after a round with no sum.
func (s *Server) nextBounds(bounds []predicate.Adaptive, result *engine.Result) []predicate.Adaptive {
	malicious := 0
	for c, own := range s.roster.Cohorts {
		if !slices.ContainsFunc(result.Failed, func(f engine.Failure) bool { return f.Cohort == c }) {
			malicious += own.Config.Malicious
		}
	}
	next := slices.Clone(bounds)
	for i := range min(len(next), len(result.Longer)) {
		next[i] = next[i].Next(result.Longer[i], len(result.Accepted), malicious)
	}
	return next
}

// Bounds returns the adaptive bounds for a round, as the round before it left them, or nil if that
// had none. It passes over rounds that were abandoned.
func (s *Server) Bounds(ctx context.Context, round uint32) ([]predicate.Adaptive, error) {
	for ; round > 1; round-- {
		last, err := s.storedResult(ctx, round-1)
		if err != nil {
			return nil, err
		}
		if abandoned := last.Dim == 0; !abandoned {
			return slices.Clone(last.Bounds), nil
		}
	}
	return nil, nil
}
