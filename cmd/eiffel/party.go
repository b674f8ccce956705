package main

import (
	"crypto/ed25519"
	"log/slog"
	"os"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/node"
)

// require returns an error for the first of these flags that has no value.
func require(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if f := flags.Lookup(name); !f.Changed || f.Value.String() == "" {
			placeholder, _ := pflag.UnquoteUsage(f)
			return cli.Usagef("--%s %s is required", name, placeholder)
		}
	}
	return nil
}

// partyFlags are what the server and a client share.
type partyFlags struct {
	flags                *pflag.FlagSet
	roster, key, profile string
	level                slog.Level
}

func definePartyFlags(flags *pflag.FlagSet) *partyFlags {
	p := &partyFlags{flags: flags}
	flags.StringVar(&p.roster, "roster", "", "the roster `FILE`")
	flags.StringVar(&p.key, "key", "", "this party's private key `FILE`")
	flags.TextVar(&p.level, "log", slog.LevelInfo, "log from this `LEVEL` up: debug, info, warn or error")
	flags.StringVar(&p.profile, "profile", "secure", "")
	_ = flags.MarkHidden("profile") // it has one value
	return p
}

func (p *partyFlags) load(alsoRequired ...string) (*node.Roster, ed25519.PrivateKey, error) {
	if p.profile != "secure" {
		return nil, nil, cli.Usagef("only the secure profile runs between machines: the paper's is not private, and runs only in eiffel aggregate")
	}
	if err := require(p.flags, append([]string{"roster", "key"}, alsoRequired...)...); err != nil {
		return nil, nil, err
	}
	roster, err := node.LoadRoster(p.roster)
	if err != nil {
		return nil, nil, err
	}
	key, err := node.LoadKey(p.key)
	return roster, key, err
}

func (p *partyFlags) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: p.level}))
}

// defineClusterFlags returns a function that gives the cluster, or nil if there is none.
func defineClusterFlags(flags *pflag.FlagSet) func() *node.Cluster {
	c := new(node.Cluster)
	flags.StringVar(&c.URL, "nats", "", "keep the board in the NATS JetStream cluster at `URL`, which several servers can share")
	flags.StringVar(&c.CredentialsFile, "nats-creds", "", "a NATS credentials `FILE`")
	flags.StringVar(&c.CAFile, "nats-ca", "", "trust NATS servers that the authority in `FILE` vouches for")
	flags.StringVar(&c.CertFile, "nats-cert", "", "a TLS client certificate `FILE` for NATS")
	flags.StringVar(&c.KeyFile, "nats-key", "", "that certificate's key `FILE`")
	flags.IntVar(&c.Replicas, "nats-replicas", 3, "keep `N` copies of the board in the cluster")
	return func() *node.Cluster {
		if c.URL == "" {
			return nil
		}
		return c
	}
}
