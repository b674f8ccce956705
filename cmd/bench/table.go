package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/cmd/internal/report"
	"github.com/eiffel/eiffel/internal/bench"
	"github.com/eiffel/eiffel/internal/bench/figure"
)

// published is the paper's end-to-end table, for d = 1,000 and m = 10%: EIFFeL's milliseconds,
// and how many times slower the others were.
var published = map[int]struct{ ms, unoptimized, brea float64 }{
	50: {1072, 2.3, 2.5}, 100: {2367, 2.3, 5.2}, 150: {4326, 2.3, 7.8}, 200: {6996, 2.3, 12.8}, 250: {10389, 2.3, 18.5},
}

var tableProtocols = []string{bench.Paper, bench.Unoptimized, bench.BREA, bench.Secure}

var tableCommand = cli.Command{
	Name:    "table",
	Summary: "the paper's end-to-end table: EIFFeL, unoptimized, BREA and the secure profile",
	Help: `End to end is one client's CPU time, plus the server's, plus a modelled network: a round trip
for each step, and the client's bytes at --mbps if that is given.`,
	Example: "bench table --runs 10 --mbps 100 --out results",
	Define: command("table", func(s *suite, flags *pflag.FlagSet) func(context.Context) error {
		t := &endToEnd{suite: s, rtt: 21 * time.Millisecond}
		flags.IntSliceVarP(&t.ns, "clients", "n", []int{50, 100, 150, 200, 250}, "a `LIST` of client counts")
		flags.IntVarP(&t.d, "dim", "d", 1000, "`D` numbers in an update")
		flags.IntVarP(&t.m, "malicious", "m", 0, "`M` poisoning clients (default a tenth)")
		flags.Var((*cli.Duration)(&t.rtt), "rtt", "the round-trip `TIME` of a step, such as 21ms")
		flags.Float64Var(&t.mbps, "mbps", 0, "a client's bandwidth, in `MEGABITS` a second (default unlimited)")
		s.defineRounds()
		return t.run
	}),
}

type endToEnd struct {
	*suite
	ns   []int
	d, m int
	rtt  time.Duration
	mbps float64
}

// A tableRecord is a result with its modelled network.
type tableRecord struct {
	bench.Result
	NetworkMS  float64 `json:"network_ms"`
	EndToEndMS float64 `json:"end_to_end_ms"`
}

func (r tableRecord) computeMS() float64 { return r.ClientMS + r.ServerMS }

func (t *endToEnd) model(r *bench.Result) tableRecord {
	network := float64(r.Steps) * report.Milliseconds(t.rtt)
	if t.mbps > 0 {
		network += float64(r.ClientBytes) * 8 / t.mbps / 1000
	}
	return tableRecord{*r, network, r.ClientMS + r.ServerMS + network}
}

func (t *endToEnd) run(ctx context.Context) error {
	if t.rtt < 0 || t.flags.Changed("mbps") && !(t.mbps >= 1e-6 && !math.IsInf(t.mbps, 0)) {
		return cli.Usagef("--rtt must not be negative, and --mbps must be positive")
	}
	var cases []bench.Case
	for _, n := range t.ns {
		for _, protocol := range tableProtocols {
			cases = append(cases, t.newCase(protocol, n, t.malicious(t.m, n, 10), t.d))
		}
	}
	table := t.newTable(ctx)
	var all []tableRecord
	err := t.measure(ctx, cases, table, func(r *bench.Result) {
		all = append(all, t.model(r))
		t.records[len(t.records)-1] = all[len(all)-1]
		if len(all)%len(tableProtocols) == 0 {
			t.row(table, endToEndRow(all[len(all)-len(tableProtocols):])...)
		}
	})
	if len(table.Rows) > 0 {
		t.compare(all[:len(table.Rows)*len(tableProtocols)])
		t.plots = append(t.plots, plotEndToEnd(all))
	}
	return err
}

func (t *endToEnd) newTable(ctx context.Context) *figure.Table {
	network := fmt.Sprintf("%v a step", t.rtt)
	if t.mbps > 0 {
		network += fmt.Sprintf(", and %g Mbit/s", t.mbps)
	}
	return &figure.Table{
		Name: "table", Title: fmt.Sprintf("End to end in ms, as compute + modelled network, at d = %s", figure.Whole(int64(t.d))),
		Columns: []figure.Column{
			{Heading: "n", Width: 4}, {Heading: "m", Width: 3}, {Heading: "EIFFeL", Width: 18}, {Heading: "unoptimized", Width: 18},
			{Heading: "BREA", Width: 18}, {Heading: "secure", Width: 18}, {Heading: "paper's EIFFeL"},
		},
		Notes: append([]string{
			"Compute is one client's CPU time plus the server's. The network is " + network + ".",
			"The paper's figures are from its Python and NTL code, on EC2 c5.9xlarge machines 21 ms apart.",
		}, t.provenance(ctx)...),
	}
}

// inPaper formats the paper's figure for a setting, if it has one.
func inPaper(r tableRecord, format func(ms, unoptimized, brea float64) string) string {
	if p, ok := published[r.N]; ok && r.D == 1000 && r.M == r.N/10 {
		return format(p.ms, p.unoptimized, p.brea)
	}
	return "-"
}

func endToEndRow(records []tableRecord) []string {
	cells := []string{fmt.Sprint(records[0].N), fmt.Sprint(records[0].M)}
	for _, r := range records {
		cells = append(cells, fmt.Sprintf("%s + %3.0f = %3.0f", figure.Number(r.computeMS()), r.NetworkMS, r.EndToEndMS))
	}
	return append(cells, inPaper(records[0], func(ms, _, _ float64) string { return figure.Number(ms) }))
}

func (t *endToEnd) compare(all []tableRecord) {
	table := &figure.Table{
		Name: "table-ratios", Title: "Time as a multiple of EIFFeL's: end to end, and in brackets compute alone",
		Columns: []figure.Column{
			{Heading: "n", Width: 4}, {Heading: "unoptimized", Width: 15}, {Heading: "paper's"}, {Heading: "BREA", Width: 15}, {Heading: "paper's"}, {Heading: "secure", Width: 16},
		},
	}
	t.begin(table)
	for r := range slices.Chunk(all, len(tableProtocols)) {
		ratio := func(other tableRecord) string {
			return fmt.Sprintf("%.2f× (%.2f×)", other.EndToEndMS/r[0].EndToEndMS, other.computeMS()/r[0].computeMS())
		}
		t.row(table, fmt.Sprint(r[0].N),
			ratio(r[1]), inPaper(r[0], func(_, x, _ float64) string { return fmt.Sprint(x, "×") }),
			ratio(r[2]), inPaper(r[0], func(_, _, x float64) string { return fmt.Sprint(x, "×") }), ratio(r[3]))
	}
}

func plotEndToEnd(all []tableRecord) figure.Plot {
	total := figure.Panel{Title: "End to end", X: "clients, n", Y: "ms"}
	compute := figure.Panel{Title: "Compute: one client and the server", X: "clients, n", Y: "ms"}
	paper := figure.Series{Label: "EIFFeL, as published", Colour: len(bench.Protocols), Dash: 1}
	for colour, protocol := range bench.Protocols {
		a, b := figure.Series{Label: protocol, Colour: colour}, figure.Series{Label: protocol, Colour: colour}
		for _, r := range all {
			if r.Protocol != protocol {
				continue
			}
			a.X, a.Y, b.Y = append(a.X, float64(r.N)), append(a.Y, r.EndToEndMS), append(b.Y, r.computeMS())
			if protocol == bench.Paper && inPaper(r, func(_, _, _ float64) string { return "" }) == "" {
				paper.X, paper.Y = append(paper.X, float64(r.N)), append(paper.Y, published[r.N].ms)
			}
		}
		b.X = a.X
		total.Series, compute.Series = append(total.Series, a), append(compute.Series, b)
	}
	if paper.X != nil {
		total.Series = append(total.Series, paper)
	}
	return figure.Plot{Name: "table", Panels: []figure.Panel{total, compute}}
}
