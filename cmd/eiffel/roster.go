package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/internal/keyfile"
	"github.com/eiffel/eiffel/node"
)

var rosterCommand = cli.Command{
	Name:      "roster",
	Summary:   "list the parties' keys and the thresholds, for all to pin",
	Arguments: "CLIENT.pub...",
	Help: `Prints the roster as TOML. A party's name is its key file's. Clients are numbered from 0 in the
order given; a folder stands for its .pub files. The server must not be able to change the
roster: get it to the clients another way.`,
	Example: "eiffel roster --server hub.pub site-*.pub > roster.toml",
	Define: func(flags *pflag.FlagSet) cli.Run {
		serverPath := flags.String("server", "", "the server's public key `FILE`")
		t := cli.DefineThresholds(flags)
		seed := flags.String("seed", "", "public `TEXT`, fixed after the keys, that decides who shares a cohort (default random)")
		return func(_ context.Context, paths []string) error {
			if err := require(flags, "server"); err != nil {
				return err
			}
			if flags.Changed("seed") && *seed == "" {
				return cli.Usagef("--seed is empty: give its text, or leave the flag out for a random one")
			}
			server, clients, err := loadParties(*serverPath, paths)
			if err != nil {
				return err
			}
			configs, err := t.Configs(len(clients))
			if err != nil {
				return cli.Usagef("%w", err)
			}
			roster, err := node.NewRoster(server, clients, node.RosterOptions{
				CohortSize: t.Size, Malicious: t.Malicious, Dropouts: t.Dropouts, MinAccepted: t.MinAccepted, MaliciousShare: t.Share, Risk: t.Risk, Seed: *seed,
			})
			if err != nil {
				return err
			}
			cli.NoteRisk(t, configs)
			cli.Note("%d clients; the roster's fingerprint is %s", len(clients), roster.Fingerprint())
			_, err = os.Stdout.Write(roster.Bytes())
			return err
		}
	},
}

func stem(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) }

// loadParties passes over the server's own file, which a wildcard easily takes in.
func loadParties(serverPath string, paths []string) (server node.Party, clients []node.Party, err error) {
	files := []string{serverPath}
	for _, path := range paths {
		entries, err := os.ReadDir(path)
		if err != nil {
			files = append(files, path)
		}
		slices.SortFunc(entries, func(a, b os.DirEntry) int { return tensorfile.NaturalOrder(a.Name(), b.Name()) })
		for _, entry := range entries {
			if name := entry.Name(); strings.EqualFold(filepath.Ext(name), ".pub") && name[0] != '.' {
				files = append(files, filepath.Join(path, name))
			}
		}
	}
	for i, path := range files {
		if i > 0 && tensorfile.SameFile(path, serverPath) {
			continue
		}
		key, err := keyfile.LoadPublic(path)
		if err != nil {
			return server, nil, err
		}
		clients = append(clients, node.Party{Name: stem(filepath.Base(path)), Key: key})
	}
	return clients[0], clients[1:], nil
}
