package main

import (
	"context"
	"time"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/cmd/internal/report"
	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/node"
)

var resultCommand = cli.Command{
	Name:    "result",
	Summary: "read an earlier round's result from the board",
	Help:    "Reads a server's --data folder, or a NATS cluster, and writes to neither.",
	Example: "eiffel result --roster roster.toml --data board --round 3 -o sum.safetensors",
	Define: func(flags *pflag.FlagSet) cli.Run {
		path := flags.String("roster", "", "the roster `FILE`")
		dir := flags.String("data", "", "the server's `DIR`")
		round := flags.Uint32("round", 0, "read round `N` (default the last)")
		cluster, output := defineClusterFlags(flags), defineOutputFlags(flags)
		return func(ctx context.Context, _ []string) error {
			board := "data"
			if cluster() != nil {
				board = "nats"
			}
			if err := require(flags, "roster", board); err != nil {
				return err
			}
			roster, err := node.LoadRoster(*path)
			if err != nil {
				return err
			}
			result, err := node.ReadResult(ctx, roster, *dir, cluster(), *round)
			if result == nil {
				return err
			}
			return output.deliverRound(roster, result, 0, 0, err)
		}
	},
}

// deliverRound is deliver for a result from the board.
func (o *outputFlags) deliverRound(roster *node.Roster, result *node.Result, projected int, wall time.Duration, failure error) error {
	layout, _ := tensorfile.ParseMetadata(result.Metadata, result.Dim)
	r := report.FromBoard(roster, result, wall)
	r.Projected = projected
	return o.deliver(r, &result.Result, layout, failure)
}
