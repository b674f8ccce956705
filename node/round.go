package node

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/node/internal/store"
	"github.com/eiffel/eiffel/predicate"
)

// A Round is what the server asks of the clients.
type Round struct {
	// Number counts from 1. Zero means [Server.NextRound]. Servers that share a cluster should each
	// give it, since one that lags must get the round's result, and not start the next.
	Number uint32

	Predicate predicate.Predicate
	Dim       int // the numbers in an update

	// Context must be each client's [Offer.Context]. If it is empty, the most common one is taken.
	Context string
	// Metadata is shown to clients before they join, and kept with the result. It is at most 16 MiB.
	Metadata []byte
}

const maxMetadata = 1 << 24

// ErrRoundMismatch means that the round is under way with another predicate, dimension, context or
// metadata. Give it those again, or call [Server.Abandon].
var ErrRoundMismatch = errors.New("the round is under way with other parameters")

// A round is one that this process is running.
type round struct {
	Round
	rule   *predicate.Rule
	ctx    context.Context
	fail   context.CancelCauseFunc
	boards []watched[*openBoard] // by cohort; nil unless it is hosted here
}

func (r *round) invitation() Invitation { return Invitation{r.Number, r.Dim, r.Metadata} }

// The board has these journals for each round.
func beginJournal(round uint32) string              { return fmt.Sprint("begin.", round) }
func cohortJournal(round uint32, cohort int) string { return fmt.Sprint("cohort.", round, ".", cohort) }
func doneJournal(round uint32, cohort int) string   { return fmt.Sprint("done.", round, ".", cohort) }
func resultJournal(round uint32) string             { return fmt.Sprint("result.", round) }

// Round runs a round, resumes it if it was cut off, or returns its result if it has one.
// Clients are numbered as in the roster.
//
// A round that fails, as with [engine.ErrTooFewAccepted], is over: it has a result with no sum,
// which comes with the error. After an error with no result, the round can be resumed.
func (s *Server) Round(ctx context.Context, spec Round) (*Result, error) {
	s.running.Lock()
	defer s.running.Unlock()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer context.AfterFunc(s.life, func() { fail(errors.New("the server is closed")) })()

	next, err := s.NextRound(ctx)
	switch {
	case err != nil:
		return nil, err
	case spec.Number == 0:
		spec.Number = next
	case spec.Number < next:
		s.noteBusy() // its clients may still be asking
		return s.Result(ctx, spec.Number)
	case spec.Number > next:
		return nil, fmt.Errorf("round %d cannot start before round %d has ended", spec.Number, next)
	}
	r := &round{Round: spec, ctx: ctx, fail: fail, boards: make([]watched[*openBoard], len(s.roster.Cohorts))}
	if err := s.begin(ctx, r); err != nil {
		return nil, err
	}
	if s.cluster != nil && r.Number > 1 { // in case the server that ended the last round died before it could
		if err := s.store.Drop(ctx, r.Number-1); err != nil {
			return nil, err
		}
	}
	start := time.Now()
	s.metrics.round.Set(float64(r.Number))
	s.current.set(r)
	defer s.current.set(nil)

	if s.cluster != nil {
		err = s.cluster.share(ctx, r)
	} else {
		err = s.hostAll(ctx, r)
	}
	if err != nil {
		return nil, err
	}
	result, err := s.combine(ctx, r)
	if result != nil {
		outcome := "summed"
		if err != nil {
			outcome = "failed"
		}
		s.metrics.rounds.WithLabelValues(outcome).Inc()
		s.log.Info("round ended", "round", r.Number, "accepted", len(result.Accepted), "rejected", len(result.Rejected), "took", time.Since(start).Round(time.Millisecond))
	}
	return result, err
}

// terms returns what servers must agree on: a seed for the projection, the hash of the rule under
// it, and the hash of what clients go by when they join.
func (s *Server) terms(r *round, seed ff.Seed) ([]byte, error) {
	rule, err := s.roster.Cohorts[0].Config.Compile(r.Predicate.Seeded(seed), engine.Round{Dim: r.Dim})
	if err != nil {
		return nil, err
	}
	r.rule = rule
	var w wire.Writer
	w.Int(int64(r.Dim))
	w.Bytes([]byte(r.Context))
	ruleHash, joinHash := sha256.Sum256(rule.Bytes()), sha256.Sum256(append(w, r.Metadata...))
	return slices.Concat(seed[:], ruleHash[:], joinHash[:]), nil
}

// begin stores the round's terms, or adopts those that are stored.
func (s *Server) begin(ctx context.Context, r *round) error {
	if len(r.Metadata) > maxMetadata {
		return fmt.Errorf("the round's metadata has %d bytes, and the limit is %d", len(r.Metadata), maxMetadata)
	}
	if err := s.fit(r); err != nil {
		return err
	}
	for {
		journal := s.store.Journal(beginJournal(r.Number))
		entries, err := journal.Read(ctx)
		if err != nil {
			return err
		}
		var stored []byte
		projection := ff.RandomSeed()
		if len(entries) > 0 {
			stored = entries[len(entries)-1]
			copy(projection[:], stored)
		}
		terms, err := s.terms(r, projection)
		if err != nil || bytes.Equal(terms, stored) {
			return err
		}
		if stored != nil {
			if err := s.checkUnpublished(ctx, r.Number, bytes.HasSuffix(stored, terms[len(terms)-sha256.Size:])); err != nil {
				return err
			}
		}
		if err := journal.Append(ctx, terms); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

// fit refuses a round whose posts this process could not hold. A cluster's share is not known.
func (s *Server) fit(r *round) error {
	memory, err := engine.Memory(s.roster.Cohorts[0].Config, r.Predicate, r.Dim)
	if s.cluster == nil {
		memory *= int64(len(s.roster.Cohorts))
	}
	if err != nil {
		return err
	}
	return machine.Fit(fmt.Sprintf("a round of %d clients and %d dimensions", len(s.roster.Clients), r.Dim), memory)
}

// checkUnpublished allows new terms if no other server has the old ones, and no client has acted on what differs.
func (s *Server) checkUnpublished(ctx context.Context, number uint32, onlyTheRule bool) error {
	for c := range s.roster.Cohorts {
		entries, err := s.store.Journal(cohortJournal(number, c)).Read(ctx)
		if err != nil {
			return err
		}
		if s.cluster != nil || slices.ContainsFunc(entries, func(e []byte) bool { return !onlyTheRule || e[0] == closeEntry }) {
			return fmt.Errorf("round %d: %w", number, ErrRoundMismatch)
		}
	}
	return nil
}

func (s *Server) hostAll(ctx context.Context, r *round) error {
	var hosts sync.WaitGroup
	for c := range s.roster.Cohorts {
		hosts.Go(func() {
			if err := s.host(r, c); err != nil {
				r.fail(err)
			}
		})
	}
	hosts.Wait()
	return context.Cause(ctx)
}
