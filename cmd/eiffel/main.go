// Command eiffel sums federated-learning updates that pass a public check, without seeing any.
package main

import (
	"context"
	"os"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/bridge"
	"github.com/eiffel/eiffel/cmd/internal/cli"
)

var program = cli.Program{
	Name:    "eiffel",
	Summary: "eiffel sums the federated-learning updates that pass a public check, without seeing any.",
	Commands: []cli.Command{
		aggregateCommand, keygenCommand, rosterCommand, serverCommand, clientCommand,
		modelCommand, resultCommand, bridgeCommand,
	},
}

var bridgeCommand = cli.Command{
	Name: "python-bridge",
	Help: "The Python package runs this, and talks to it through its standard input and output.",
	Define: func(*pflag.FlagSet) cli.Run {
		return func(ctx context.Context, _ []string) error { return bridge.Serve(ctx, os.Stdin, os.Stdout) }
	},
}

func main() { os.Exit(program.Main(os.Args[1:])) }
