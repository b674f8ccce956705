package bridge

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/eiffel/eiffel/cmd/internal/report"
	"github.com/eiffel/eiffel/cmd/internal/resume"
	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/node"
)

// identity is the options that a server and a client share.
type identity struct {
	Roster, Key, Dir string
	Log              bool
}

func (o *identity) load(r *request, options any) (roster *node.Roster, key ed25519.PrivateKey, log *slog.Logger, err error) {
	if err = json.Unmarshal(r.Options, options); err == nil {
		roster, err = node.LoadRoster(o.Roster)
	}
	if err == nil {
		key, err = node.LoadKey(o.Key)
	}
	if o.Log {
		log = slog.New(slog.NewTextHandler(os.Stderr, nil))
	}
	return roster, key, log, err
}

type server struct {
	*node.Server
	roster *node.Roster
}

func openServer(ctx context.Context, r *request) (party, any, error) {
	var o struct {
		identity
		Listen                   string
		Cluster                  *node.Cluster
		StepTimeout, JoinTimeout time.Duration
	}
	roster, key, log, err := o.load(r, &o)
	if err != nil {
		return nil, nil, err
	}
	listener, err := net.Listen("tcp", o.Listen)
	if err != nil {
		return nil, nil, err
	}
	s, err := node.NewServer(ctx, listener, node.ServerConfig{
		Roster: roster, Key: key, Dir: o.Dir, Cluster: o.Cluster, StepTimeout: o.StepTimeout, JoinTimeout: o.JoinTimeout, Logger: log,
	})
	if err != nil {
		return nil, nil, err
	}
	return server{s, roster}, listener.Addr().String(), nil
}

func (s server) call(ctx context.Context, r *request) (any, []float64, error) {
	if r.Call == "abandon" {
		return nil, nil, s.Abandon(ctx)
	}
	var o struct {
		conditions
		Number  uint32
		Context string
		Layout  tensorfile.Layout
	}
	if err := json.Unmarshal(r.Options, &o); err != nil {
		return nil, nil, err
	}
	p, err := o.build(r.references)
	if err != nil {
		return nil, nil, err
	}
	start := time.Now()
	result, err := resume.Round(ctx, s.Server, node.Round{Number: o.Number, Predicate: p, Dim: r.Dim, Context: o.Context, Metadata: o.Layout.Metadata()})
	if result == nil {
		return nil, nil, err
	}
	return report.FromBoard(s.roster, result, time.Since(start)), result.Sum, err
}

func (s server) close(ctx context.Context) { s.Shutdown(ctx) }

type client struct{ *node.Client }

func openClient(r *request) (party, any, error) {
	var o struct {
		identity
		Servers             []string
		Clip                bool
		Patience, Reconnect time.Duration
	}
	roster, key, log, err := o.load(r, &o)
	if err != nil {
		return nil, nil, err
	}
	c, err := node.NewClient(node.ClientConfig{
		Roster: roster, Key: key, Servers: o.Servers, Dir: o.Dir, Clip: o.Clip, Patience: o.Patience, Reconnect: o.Reconnect, Logger: log,
	})
	if err != nil {
		return nil, nil, err
	}
	return client{c}, nil, nil
}

func (c client) call(ctx context.Context, r *request) (any, []float64, error) {
	var o struct {
		Context         string
		Layout          *tensorfile.Layout
		WantSum, Resend bool
	}
	if err := json.Unmarshal(r.Options, &o); err != nil || len(r.wide) != 1 {
		return nil, nil, errors.Join(err, errors.New("a client's request is malformed"))
	}
	offer := node.Offer{Update: r.wide[0], Context: o.Context, WantSum: o.WantSum, UnsafeResend: o.Resend}
	if o.Layout != nil {
		offer.Accept = func(round node.Invitation) error { return o.Layout.CheckRound(round.Metadata, round.Dim) }
	}
	outcome, err := c.Round(ctx, offer)
	if err != nil {
		return nil, nil, err
	}
	value := map[string]any{"round": outcome.Round, "count": outcome.Count, "clipped": outcome.Clipped, "scaled_to": outcome.ScaledTo, "traffic": outcome.Traffic}
	if outcome.Problem != nil {
		value["reason"] = outcome.Problem.Error()
	} else if outcome.Rejection != nil {
		value["reason"] = outcome.Rejection.Detail
	}
	return value, outcome.Sum, nil
}

func (c client) close(context.Context) { _ = c.Close() } // all was synced as it was written
