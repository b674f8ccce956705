package bench

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/node"
)

// networkSteps are a quiet round's six, and two confirmations. Poisoners abstain, so none disputes.
const networkSteps = 8

// A deployment runs the server and client 0 as processes, whose whole CPU time is then theirs:
// TLS, HTTP, storage and the garbage collector included. The other clients run here.
type deployment struct {
	dir            string
	roster         *node.Roster
	keys           []ed25519.PrivateKey // the last is the server's
	server, client *party
	address        string
}

type party struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *json.Decoder
}

func deploy(ctx context.Context, c Case, in *inputs) (d *deployment, err error) {
	d = new(deployment)
	var parties []node.Party
	for i := range c.N + 1 {
		public, private, _ := ed25519.GenerateKey(nil) // crypto/rand never fails
		parties, d.keys = append(parties, node.Party{Name: fmt.Sprint(i), Key: public}), append(d.keys, private)
	}
	options := node.RosterOptions{CohortSize: c.Cohorts.Size, MaliciousShare: c.Cohorts.Share, Risk: c.Cohorts.Risk}
	if c.Cohorts.Size == 0 {
		options.Malicious = &c.M
	}
	if d.roster, err = node.NewRoster(parties[c.N], parties[:c.N], options); err != nil {
		return nil, err
	}
	if d.dir, err = os.MkdirTemp("", "eiffel-bench"); err != nil {
		return nil, err
	}
	role := role{Roster: d.roster.Bytes(), Key: d.keys[c.N], Dir: filepath.Join(d.dir, "board"), Predicate: c.Predicate, D: c.D, Seed: c.Seed}
	if d.server, err = startParty(ctx, role); err == nil {
		err = d.server.out.Decode(&d.address)
	}
	if err == nil {
		role.Key, role.Dir, role.Server, role.Update = d.keys[0], filepath.Join(d.dir, "0"), d.address, in.updates[0]
		d.client, err = startParty(ctx, role)
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func startParty(ctx context.Context, r role) (*party, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &party{cmd: exec.CommandContext(ctx, self, PartyCommand)}
	p.cmd.Stderr = os.Stderr
	p.in, _ = p.cmd.StdinPipe() // Start fails if these have
	out, _ := p.cmd.StdoutPipe()
	p.out = json.NewDecoder(out)
	if p.cmd.Start() != nil {
		return nil, errors.New("cannot start a process")
	}
	return p, json.NewEncoder(p.in).Encode(r)
}

// play has the party run a round.
func (p *party) play() (r partyReport, err error) {
	if _, err = io.WriteString(p.in, "true\n"); err == nil {
		err = p.out.Decode(&r)
	}
	return r, err
}

func (d *deployment) close() {
	for _, p := range []*party{d.client, d.server} {
		if p != nil {
			_, _ = p.cmd.Process.Kill(), p.cmd.Wait()
		}
	}
	_ = os.RemoveAll(d.dir)
}

func (d *deployment) runOnce(ctx context.Context, c Case, in *inputs) (s sample, err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer context.AfterFunc(ctx, func() { _, _ = d.server.in.Close(), d.client.in.Close() })()
	var server, client partyReport
	var all sync.WaitGroup
	run := func(play func() error) {
		all.Go(func() {
			if err := play(); err != nil {
				fail(err)
			}
		})
	}
	start := time.Now()
	run(func() (err error) { server, err = d.server.play(); return err })
	run(func() (err error) { client, err = d.client.play(); return err })
	for i := 1; i < c.N; i++ {
		run(func() error {
			_, err := joinOnce(ctx, d.roster, d.keys[i], filepath.Join(d.dir, fmt.Sprint(i)), d.address, in.updates[i])
			return err
		})
	}
	all.Wait()
	if ctx.Err() != nil {
		return s, context.Cause(ctx)
	}
	s = sample{wall: time.Since(start), honest: []int{0}, costs: []engine.Cost{
		{ClientTime: []time.Duration{client.CPU}, ClientBytes: []int64{client.Bytes}, ServerTime: server.CPU},
	}}
	if s.floor, err = floor(ctx, c.config(), client.Bytes); err != nil {
		return s, err
	}
	return s, in.check(ctx, c, server.Result)
}

// joinOnce is a new client each time, so that its round includes key agreement and a handshake.
func joinOnce(ctx context.Context, roster *node.Roster, key ed25519.PrivateKey, dir, address string, update []float32) (bytes int64, err error) {
	client, err := node.NewClient(node.ClientConfig{Roster: roster, Key: key, Dir: dir, Servers: []string{"https://" + address}})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, client.Close()) }()
	offer := node.Offer{Update: make([]float64, len(update)), UnsafeResend: true}
	for j, x := range update {
		offer.Update[j] = float64(x)
	}
	outcome, err := client.Round(ctx, offer)
	if err != nil {
		return 0, err
	}
	return outcome.Traffic, nil
}
