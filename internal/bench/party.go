package bench

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"io"
	"math/rand/v2"
	"net"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/node"
)

// PartyCommand is the subcommand under which the running program must call [PlayParty].
const PartyCommand = "network-party"

// A role is a party's first input. Each further one asks for a round.
type role struct {
	Roster []byte
	Key    ed25519.PrivateKey
	Dir    string

	Predicate string
	D         int
	Seed      uint64

	Server string // empty for the server itself
	Update []float32
}

type partyReport struct {
	CPU    time.Duration
	Bytes  int64
	Result *engine.Result
}

// PlayParty is the server or the timed client of a networked case, until its input ends.
func PlayParty(ctx context.Context, input io.Reader, output io.Writer) error {
	var r role
	in, out := json.NewDecoder(input), json.NewEncoder(output)
	if err := in.Decode(&r); err != nil {
		return err
	}
	roster, err := node.ParseRoster(r.Roster)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	play := func() (report partyReport, err error) {
		report.Bytes, err = joinOnce(ctx, roster, r.Key, r.Dir, r.Server, r.Update)
		return report, err
	}
	if r.Server == "" {
		if play, err = r.serve(ctx, roster, out); err != nil {
			return err
		}
	}
	asked := make(chan bool)
	go func() {
		for next := false; in.Decode(&next) == nil; {
			asked <- next
		}
		stop()
		close(asked)
	}()
	for range asked {
		start := machine.ProcessTime()
		report, err := play()
		report.CPU = machine.ProcessTime() - start
		if err == nil {
			err = out.Encode(report)
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

func (r role) serve(ctx context.Context, roster *node.Roster, out *json.Encoder) (play func() (partyReport, error), err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	server, err := node.NewServer(ctx, listener, node.ServerConfig{Roster: roster, Key: r.Key, Dir: r.Dir, StepTimeout: time.Hour, JoinTimeout: time.Hour})
	if err != nil {
		return nil, err
	}
	p, _ := Case{Predicate: r.Predicate, D: r.D}.predicate(rand.New(rand.NewPCG(r.Seed, 0)))
	return func() (partyReport, error) {
		result, err := server.Round(ctx, node.Round{Predicate: p, Dim: r.D})
		if err != nil {
			return partyReport{}, err
		}
		return partyReport{Result: &result.Result}, nil
	}, out.Encode(listener.Addr().String())
}
