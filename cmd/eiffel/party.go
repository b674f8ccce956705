package main

import (
	"cmp"
	"crypto/ed25519"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/internal/board/roster"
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
	flags.StringVar(&p.profile, "profile", "", "")
	_ = flags.MarkHidden("profile") // the roster pins it
	return p
}

func (p *partyFlags) load(alsoRequired ...string) (*node.Roster, ed25519.PrivateKey, error) {
	if _, known := roster.Profiles[p.profile]; p.profile != "" && !known {
		return nil, nil, cli.Usagef("only the secure and compact profiles run between machines: the paper's is not private, and runs only in eiffel aggregate")
	}
	if err := require(p.flags, append([]string{"roster", "key"}, alsoRequired...)...); err != nil {
		return nil, nil, err
	}
	r, err := node.LoadRoster(p.roster)
	if err != nil {
		return nil, nil, err
	}
	if pinned := roster.ProfileName(r.Profile()); p.profile != "" && p.profile != pinned {
		return nil, nil, cli.Usagef("the roster pins the %s profile: change that with eiffel roster --from --profile", pinned)
	}
	key, err := node.LoadKey(p.key)
	return r, key, err
}

func (p *partyFlags) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: p.level}))
}

// siteFlags are how a client reaches its server.
type siteFlags struct {
	party  *partyFlags
	config node.ClientConfig
}

func defineSiteFlags(flags *pflag.FlagSet) *siteFlags {
	s := &siteFlags{party: definePartyFlags(flags), config: node.ClientConfig{Patience: time.Hour, Reconnect: 2 * time.Minute}}
	flags.StringSliceVar(&s.config.Servers, "server", nil, "the server's `URL`, as https://HOST:PORT; with several, the others are fallbacks")
	flags.StringVar(&s.config.Dir, "state", "", "remember rounds and updates in `DIR` (default NAME.state, beside the key)")
	flags.Var((*cli.Duration)(&s.config.Patience), "patience", "give up after this `TIME` of waiting for one thing")
	flags.Var((*cli.Duration)(&s.config.Reconnect), "reconnect", "give up after this `TIME` with no answer from a server")
	return s
}

func (s *siteFlags) load(alsoRequired ...string) (err error) {
	s.config.Roster, s.config.Key, err = s.party.load(append(alsoRequired, "server")...)
	s.config.Logger = s.party.logger()
	s.config.Dir = cmp.Or(s.config.Dir, stem(s.party.key)+".state")
	return err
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
