package board

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/wire"
)

// A closing is what a server stores of a stage beside its posts. In the long round it is the seed that
// the stage may have opened, and then the record. In the short round it is the record's hash, and for
// the first stage, both seeds, the context, who had it and who had another.

const seedSize = len(ff.Seed{})

func (l *Ledger) closing(stage signed.Stage, record []byte) []byte {
	if !l.view.Short {
		var seed ff.Seed
		if opened := openedAt(&l.seeds, stage); opened != nil {
			seed = *opened
		}
		return slices.Concat(seed[:], record)
	}
	hash := sha256.Sum256(record)
	w := wire.Writer(hash[:])
	if stage == signed.Announce {
		w = slices.Concat(w, l.seeds.Guard[:], l.seeds.Challenge[:])
		w.Bytes(l.context)
		w.Set(l.joined)
		w.Set(l.other)
	}
	return w
}

func openedAt(s *engine.Seeds, stage signed.Stage) *ff.Seed {
	switch stage {
	case signed.Commit:
		return &s.Guard
	case signed.Flag, signed.Reveal:
		return &s.Challenge
	}
	return nil
}

// seedsFrom returns the seeds that the stored closings have fixed, and fresh ones for the rest.
// Each cohort has its own: a seed that another had opened would let a dealer forge any proof.
func (l *Ledger) seedsFrom(closings [][]byte) engine.Seeds {
	seeds := engine.Seeds{Guard: ff.RandomSeed(), Challenge: ff.RandomSeed()}
	for _, closing := range closings {
		r := wire.NewReader(closing)
		if l.view.Short {
			r.Next(merkle.Size)
			r.Fill(seeds.Guard[:])
			r.Fill(seeds.Challenge[:])
			break
		}
		var seed ff.Seed
		r.Fill(seed[:])
		r.Byte() // the record's version
		if opened := openedAt(&seeds, signed.Stage(r.Byte())); opened != nil {
			*opened = seed
		}
	}
	return seeds
}

// ErrDiverged means that a round was stored under other terms.
var ErrDiverged = errors.New("its stored records do not follow from its posts")

// Replay closes the open stage again, once its stored posts have been taken.
func (l *Ledger) Replay(ctx context.Context, stored []byte) error {
	if l.view.Short && l.view.Stage == signed.Announce {
		l.rejoin(stored)
	}
	closing, err := l.Close(ctx)
	if !l.view.Short && len(stored) >= seedSize && err == nil { // a seed that the stage did not open may be any
		closing, stored = closing[seedSize:], stored[seedSize:]
	}
	if err == nil && !bytes.Equal(closing, stored) {
		return ErrDiverged
	}
	return err
}

func (l *Ledger) rejoin(closing []byte) {
	r := wire.NewReader(closing)
	r.Next(merkle.Size + 2*seedSize)
	context := r.Bytes()
	for _, place := range r.Set(len(l.named)).List() {
		l.named[place] = context
	}
	l.other = r.Set(len(l.named))
}
