package board

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/wire"
)

// A closing is what a server stores of a stage beside its posts: a seed, and then the record.
// The seed is the one that the stage may have opened.

// Seeds are one cohort's, for one round. A seed that another cohort has opened would let a dealer
// forge any proof.
type Seeds struct{ Guard, Challenge ff.Seed }

// SeedsFor returns the seeds that a round's stored closings have fixed, and fresh ones for the rest.
func SeedsFor(closings [][]byte) Seeds {
	seeds := Seeds{Guard: ff.RandomSeed(), Challenge: ff.RandomSeed()}
	for _, closing := range closings {
		r := wire.NewReader(closing)
		var seed ff.Seed
		r.Fill(seed[:])
		r.Byte() // the record's version
		if opened := seeds.openedAt(signed.Stage(r.Byte())); opened != nil {
			*opened = seed
		}
	}
	return seeds
}

func (s *Seeds) openedAt(stage signed.Stage) *ff.Seed {
	switch stage {
	case signed.Commit:
		return &s.Guard
	case signed.Flag, signed.Reveal:
		return &s.Challenge
	}
	return nil
}

func (l *Ledger) closing(stage signed.Stage, record []byte) []byte {
	var seed ff.Seed
	if opened := l.seeds.openedAt(stage); opened != nil {
		seed = *opened
	}
	return slices.Concat(seed[:], record)
}

// ErrDiverged means that a round was stored under other terms.
var ErrDiverged = errors.New("its stored records do not follow from its posts")

// Replay closes the open stage again, once its stored posts have been taken.
func (l *Ledger) Replay(ctx context.Context, stored []byte) error {
	const seedSize = len(ff.Seed{})
	closing, err := l.Close(ctx)
	if err == nil && (len(stored) < seedSize || !bytes.Equal(closing[seedSize:], stored[seedSize:])) {
		return ErrDiverged
	}
	return err
}
