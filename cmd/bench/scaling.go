package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/internal/bench"
	"github.com/eiffel/eiffel/internal/bench/figure"
)

var scalingCommand = cli.Command{
	Name:    "scaling",
	Summary: "time and traffic of client and server against n and d, with fitted exponents",
	Help: `By default it sweeps n = 50 to 250 at d = 1,000, and d = 1,000 to 10,000 at n = 100, with m at
5, 10, 15 and 20% of n. At 10%, the secure profile goes on to n = 1,000 and to d = 1,000,000.
That takes about a quarter of an hour on two cores. With -n or -d, it runs every pair from those lists.`,
	Example: "bench scaling --protocol secure,brea -n 50,100,200 --percent 10 --out results",
	Define: command("scaling", func(s *suite, flags *pflag.FlagSet) func(context.Context) error {
		g := &scaling{suite: s}
		flags.StringSliceVar(&g.protocols, "protocol", bench.Protocols, "a `LIST` of protocols")
		flags.IntSliceVarP(&g.ns, "clients", "n", nil, "a `LIST` of client counts (default 100, if -d is given)")
		flags.IntSliceVarP(&g.ds, "dim", "d", nil, "a `LIST` of dimensions (default 1000, if -n is given)")
		flags.IntSliceVar(&g.percents, "percent", []int{5, 10, 15, 20}, "a `LIST` of shares of poisoning clients, in percent")
		flags.IntSliceVarP(&g.ms, "malicious", "m", nil, "a `LIST` of counts of poisoning clients, in place of --percent")
		s.defineRounds()
		return g.run
	}),
}

type scaling struct {
	*suite
	protocols            []string
	ns, ds, percents, ms []int
}

// A family is the results of one protocol at one share or count of poisoners.
type family struct {
	protocol, malicious string
	colour, dash        int
	results             []*bench.Result
}

// sizes lists the pairs of n and d.
func (g *scaling) sizes(far bool) (sizes [][2]int) {
	grid := func(ns, ds []int) {
		for _, n := range ns {
			for _, d := range ds {
				if !slices.Contains(sizes, [2]int{n, d}) {
					sizes = append(sizes, [2]int{n, d})
				}
			}
		}
	}
	switch {
	case g.ns == nil && g.ds == nil:
		grid([]int{50, 100, 150, 200, 250}, []int{1000})
		grid([]int{100}, []int{2000, 5000, 10_000})
		if far {
			grid([]int{500, 1000}, []int{1000})
			grid([]int{100}, []int{100_000, 1_000_000})
		}
	case g.ns == nil:
		grid([]int{100}, g.ds)
	case g.ds == nil:
		grid(g.ns, []int{1000})
	default:
		grid(g.ns, g.ds)
	}
	return sizes
}

func (g *scaling) run(ctx context.Context) error {
	levels, format := g.percents, "%d%%"
	if g.ms != nil {
		levels, format = g.ms, "%d"
		if g.flags.Changed("percent") {
			return cli.Usagef("give -m or --percent, not both")
		}
	} else if slices.ContainsFunc(levels, func(percent int) bool { return percent < 1 || percent > 33 }) {
		return cli.Usagef("--percent takes numbers from 1 to 33")
	}
	var cases []bench.Case
	var families, owners []*family
	for _, protocol := range g.protocols {
		for dash, level := range levels {
			f := &family{protocol: protocol, malicious: fmt.Sprintf(format, level), colour: slices.Index(bench.Protocols, protocol), dash: dash}
			families = append(families, f)
			for _, size := range g.sizes(protocol == bench.Secure && g.ms == nil && level == 10) {
				cases, owners = append(cases, g.newCase(protocol, size[0], g.malicious(level, size[0], level), size[1])), append(owners, f)
			}
		}
	}
	table := &figure.Table{
		Name: "scaling", Title: "Time and traffic",
		Columns: []figure.Column{
			{Heading: "protocol", Width: 11, Left: true}, {Heading: "n", Width: 5}, {Heading: "m", Width: 3}, {Heading: "d", Width: 9},
			{Heading: "client ms"}, {Heading: "server ms"}, {Heading: "client MB"}, {Heading: "server MB"}, {Heading: "relayed MB"}, {Heading: "runs"},
		},
		Notes: append([]string{"The server's traffic is what it reads and writes itself. It only passes on what is relayed."}, g.provenance(ctx)...),
	}
	err := g.measure(ctx, cases, table, func(r *bench.Result) {
		owners[0].results, owners = append(owners[0].results, r), owners[1:]
		cells := []string{r.Protocol, figure.Whole(int64(r.N)), fmt.Sprint(r.M), figure.Whole(int64(r.D))}
		for _, q := range quantities {
			cells = append(cells, figure.Number(q.of(r)))
		}
		g.row(table, append(cells, figure.Number(megabytes(r.RelayBytes)), fmt.Sprint(r.Runs))...)
	})
	g.showGrowth(families)
	return err
}
