// Package board is a bulletin board on a server that nobody trusts, as bytes in and bytes out. It has
// no network, clock or store: package node carries it over HTTPS and NATS.
//
// A [Client] plays its [Part] in a round: it signs the engine's posts, and checks each delivery before
// the engine sees it. A [Ledger] is the server's side of one cohort's round.
package board

import (
	"fmt"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/roster"
	"github.com/eiffel/eiffel/internal/board/signed"
)

// An Invitation is what a client knows of a round before it joins.
type Invitation struct {
	Round    uint32
	Dim      int
	Metadata []byte
}

// firstView starts a cohort's chain.
func firstView(r *roster.Roster, cohort int, round Invitation) signed.View {
	v := signed.NewView(r.Cohorts[cohort].Config.Session, r.Keys(cohort), round.Round, round.Dim, round.Metadata)
	v.Short = r.Profile.ShortRound
	return v
}

// engineRound takes the hash of a context.
func engineRound(r *roster.Roster, cohort int, round Invitation, context []byte) engine.Round {
	agreed := engine.Round{Number: round.Round, Dim: round.Dim, Weights: r.WeightsIn(cohort)}
	copy(agreed.Context[:], context)
	return agreed
}

// Cheated returns an error that blames the server.
func Cheated(format string, args ...any) error {
	return fmt.Errorf("%w: %w", engine.ErrServerCheated, fmt.Errorf(format, args...))
}
