package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/cmd/internal/cli"
	"github.com/eiffel/eiffel/cmd/internal/tensorfile"
	"github.com/eiffel/eiffel/internal/text"
	"github.com/eiffel/eiffel/predicate"
)

// predicateFlags collect the conditions. A flag may be given more than once, and all must hold.
type predicateFlags struct {
	flags     *pflag.FlagSet
	clauses   []func(v []float64) predicate.Predicate
	reference string
	project   int
}

func definePredicateFlags(flags *pflag.FlagSet) *predicateFlags {
	p := &predicateFlags{flags: flags}
	clause := func(name string, count int, usage string, build func(v, x []float64) predicate.Predicate) {
		flags.Func(name, usage, func(value string) error {
			x, err := parseNumbers(value, count)
			p.clauses = append(p.clauses, func(v []float64) predicate.Predicate { return build(v, x) })
			return err
		})
	}
	clause("norm-bound", 1, "accept an update u if ‖u‖ ≤ `R`", func(_, x []float64) predicate.Predicate { return predicate.NormBound(x[0]) })
	clause("norm-ball", 1, "accept u if ‖u - v‖ ≤ `R`", func(v, x []float64) predicate.Predicate { return predicate.NormBall(v, x[0]) })
	clause("cosine", 1, "scale u to ‖v‖, and accept it if cos(u, v) ≥ `T`", func(v, x []float64) predicate.Predicate { return predicate.Cosine(v, x[0]) })
	clause("zeno", 3, "scale u to ‖v‖, and accept it if it passes Zeno++ with `GAMMA,RHO,EPSILON`",
		func(v, x []float64) predicate.Predicate { return predicate.Zeno(v, x[0], x[1], x[2]) })
	flags.StringVar(&p.reference, "reference", "", "the public vector v, as a `FILE` shaped like an update")
	flags.IntVar(&p.project, "project", 0, "check and sum a random projection to `D` dimensions")
	return p
}

func parseNumbers(value string, count int) (numbers []float64, err error) {
	for field := range strings.SplitSeq(value, ",") {
		x, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, fmt.Errorf("%q is not a finite number", field)
		}
		numbers = append(numbers, x)
	}
	if len(numbers) != count {
		return nil, fmt.Errorf("it takes %s, with a point for decimals", map[int]string{1: "one number", 3: "three numbers between commas"}[count])
	}
	return numbers, nil
}

func (p *predicateFlags) check() error {
	needsReference := p.flags.Changed("norm-ball") || p.flags.Changed("cosine") || p.flags.Changed("zeno")
	switch {
	case len(p.clauses) == 0:
		return cli.Usagef("give a predicate: --norm-bound, --norm-ball, --cosine or --zeno")
	case needsReference && p.reference == "":
		return cli.Usagef("--norm-ball, --cosine and --zeno need --reference FILE")
	case !needsReference && p.reference != "":
		return cli.Usagef("--norm-bound does not use --reference: for a ball around the reference, use --norm-ball")
	}
	return nil
}

// build loads the reference, and tries the predicate out on updates of this layout.
func (p *predicateFlags) build(layout tensorfile.Layout) (predicate.Predicate, error) {
	var all predicate.Predicate
	var v []float64
	if p.reference != "" {
		file, err := tensorfile.Open(p.reference)
		if err == nil {
			noteSkipped(file)
			v, err = file.LoadReference(layout)
		}
		if err != nil {
			return all, err
		}
	}
	for _, clause := range p.clauses {
		all = predicate.All(all, clause(v))
	}
	if p.flags.Changed("project") {
		all = all.Project(p.project)
	}
	switch _, err := predicate.Compile(all, layout.Dim(), predicate.Options{}); {
	case errors.Is(err, predicate.ErrReference):
		return all, fmt.Errorf("%s: %w", text.Printable(p.reference), errors.Unwrap(err))
	case err != nil:
		return all, cli.Usagef("%w", errors.Unwrap(err))
	}
	return all, nil
}

func noteSkipped(file *tensorfile.File) {
	if file.Skipped != nil {
		cli.Note("%s: %s", text.Printable(file.Path), tensorfile.SkippedNote(file.Skipped))
	}
}
