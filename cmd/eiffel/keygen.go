package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/internal/keyfile"
	"github.com/eiffel/eiffel/internal/text"
)

var keygenCommand = cli.Command{
	Name:      "keygen",
	Summary:   "make a party's Ed25519 key",
	Arguments: "NAME...",
	Help: `Writes NAME.key, which stays secret, and NAME.pub, which goes into the roster. It never
overwrites. Keys from 'openssl genpkey -algorithm ed25519' work too.`,
	Example: "eiffel keygen site-a",
	Define: func(*pflag.FlagSet) cli.Run {
		return func(_ context.Context, names []string) error {
			if len(names) == 0 {
				return cli.Usagef("give a name for the key")
			}
			for _, name := range names {
				name = strings.TrimSuffix(name, ".key")
				if name == "" || os.IsPathSeparator(name[len(name)-1]) {
					return cli.Usagef("%q is no name for a key", name)
				}
				if err := keyfile.Generate(name); err != nil {
					return err
				}
				fmt.Println(text.Printable(name+".key"), text.Printable(name+".pub"))
			}
			return nil
		}
	},
}
