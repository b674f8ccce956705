package main

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/ff/asm"
	"github.com/eiffel/eiffel/internal/bench"
	"github.com/eiffel/eiffel/internal/bench/figure"
)

var kernelsCommand = cli.Command{
	Name:    "kernels",
	Summary: "each kernel in each tier, on one core",
	Help:    "It runs every tier that this CPU has, up to EIFFEL_KERNEL. Tiers take turns, in batches of about 10 ms.",
	Example: "bench kernels --match NTT --go-format > new.txt && benchstat -col /tier new.txt",
	Define: command("kernels", func(s *suite, flags *pflag.FlagSet) func(context.Context) error {
		match := flags.String("match", "", "only kernels whose names match `REGEXP`")
		flags.BoolVar(&s.quiet, "go-format", false, "print Go's benchmark format, for benchstat")
		return func(ctx context.Context) error {
			pattern, err := regexp.Compile(*match)
			if err != nil {
				return cli.Usagef("--match: %w", err)
			}
			kernels := slices.DeleteFunc(bench.Kernels(), func(k bench.Kernel) bool { return !pattern.MatchString(k.Name) })
			if len(kernels) == 0 {
				return cli.Usagef("no kernel's name matches %q", *match)
			}
			return s.showKernels(ctx, kernels)
		}
	}),
}

var fields = []struct {
	name  string
	prime uint64
}{{"P50", ff.P50.Prime()}, {"P56", ff.P56.Prime()}}

func (s *suite) showKernels(ctx context.Context, kernels []bench.Kernel) error {
	tiers := asm.Tiers()
	tiers, s.runs = tiers[:slices.Index(tiers, ff.P50.Kernels().Tier())+1], cmp.Or(s.runs, 10)
	here := bench.Here(ctx)
	table := &figure.Table{
		Name: "kernels", Title: "Nanoseconds on one core",
		Columns: []figure.Column{{Heading: "kernel", Width: 14, Left: true}, {Heading: "field", Left: true}, {Heading: "for each", Width: 12, Left: true}},
		Notes:   []string{fmt.Sprintf("Medians of %d batches. Measured on %s, %s, commit %s.", s.runs, here.CPU, here.Go, here.Commit)},
	}
	var names []string
	for _, tier := range tiers {
		table.Columns, names = append(table.Columns, figure.Column{Heading: string(tier), Width: 9}), append(names, string(tier))
	}
	s.begin(table)
	if s.quiet {
		fmt.Printf("goos: %s\ngoarch: %s\ncpu: %s\ngo: %s\ncommit: %s\n", runtime.GOOS, runtime.GOARCH, here.CPU, here.Go, here.Commit)
	}
	defer s.end(table)

	panels := make([]figure.Panel, len(fields))
	for i, k := range kernels {
		for f, field := range fields {
			stop := cli.Progress(func(time.Duration) string {
				left := time.Duration((len(kernels)-i)*len(fields)*len(tiers)*(s.runs+2)) * 12 * time.Millisecond
				return fmt.Sprintf("[%d/%d] %s, about %v left", i+1, len(kernels), k.Name, left.Round(time.Second))
			})
			results, lines, err := s.timeKernel(ctx, k, field.name, field.prime, tiers)
			stop()
			if err != nil {
				return err
			}
			cells, series := []string{k.Name, field.name, k.Unit}, figure.Series{Label: k.Name, Colour: i, Dash: i / 5}
			for t, r := range results {
				s.records, cells = append(s.records, r), append(cells, figure.Number(r.NS))
				series.X, series.Y = append(series.X, float64(t)+0.7*((float64(i)+0.5)/float64(len(kernels))-0.5)), append(series.Y, results[0].NS/r.NS)
			}
			s.row(table, cells...)
			if s.quiet {
				fmt.Print(lines)
			}
			panels[f] = figure.Panel{Title: field.name, Y: "times as fast as generic", Categories: names, Series: append(panels[f].Series, series)}
		}
		s.plots = []figure.Plot{{Name: "kernels", Panels: panels}}
	}
	return nil
}

// timeKernel returns a result for each tier, and every batch in Go's benchmark format.
func (s *suite) timeKernel(ctx context.Context, k bench.Kernel, name string, prime uint64, tiers []asm.Tier) (results []bench.KernelResult, lines string, err error) {
	inTier, timers := make([]*ff.Field, len(tiers)), make([]*bench.Timer, len(tiers))
	for i, tier := range tiers {
		if inTier[i], err = ff.New(prime, tier); err == nil {
			timers[i], err = k.Timer(ctx, inTier[i])
		}
		if err != nil {
			return nil, "", err
		}
	}
	figures, err := bench.Race(ctx, s.runs, timers...)
	for i, batches := range figures {
		results = append(results, k.Result(ctx, name, inTier[i], batches))
		for _, ns := range batches {
			lines += fmt.Sprintf("Benchmark%s/field=%s/tier=%s\t%d\t%.1f ns/op\t%.4g ns/%s\n", k.Name, name, tiers[i], timers[i].Calls, ns, ns/float64(k.Units), k.Unit)
		}
	}
	return results, lines, err
}
