package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/bench"
)

var switches = []struct {
	name, usage string
	in          func(*engine.Profile) *bool
}{
	{"field56", "the 56-bit field", func(p *engine.Profile) *bool { return &p.Field56 }},
	{"p256", "key agreement on P-256", func(p *engine.Profile) *bool { return &p.P256 }},
	{"plain-sharing", "one secret in a polynomial", func(p *engine.Profile) *bool { return &p.PlainSharing }},
	{"classic-checks", "Feldman's check strings", func(p *engine.Profile) *bool { return &p.ClassicChecks }},
	{"unchecked-proof", "skip the check of proof shares", func(p *engine.Profile) *bool { return &p.UncheckedProof }},
	{"narrow-gates", "the one-polynomial SNIP", func(p *engine.Profile) *bool { return &p.NarrowGates }},
	{"one-repetition", "a single query point", func(p *engine.Profile) *bool { return &p.OneRepetition }},
	{"unguarded", "no wraparound guard", func(p *engine.Profile) *bool { return &p.Unguarded }},
	{"equality-gates", "equality checks as gates, not as products; see --predicate levels", func(p *engine.Profile) *bool { return &p.EqualityGates }},
	{"short-round", "four steps; =false is the long round of version 1", func(p *engine.Profile) *bool { return &p.ShortRound }},
	{"pad", "send the update once, under a pad", func(p *engine.Profile) *bool { return &p.Pad }},
	{"hybrid-keys", "envelopes also need ML-KEM-768", func(p *engine.Profile) *bool { return &p.HybridKeys }},
}

// defineAblations declares a flag for each part of a profile, and returns what applies them to a case.
func defineAblations(flags *pflag.FlagSet) func(*bench.Case) {
	var changes []func(*engine.Profile)
	var described []string
	var decoding *engine.Decoding
	for _, s := range switches {
		flags.BoolFunc(s.name, s.usage, func(text string) error {
			on, err := strconv.ParseBool(text)
			changes, described = append(changes, func(p *engine.Profile) { *s.in(p) = on }), append(described, fmt.Sprint(s.name, "=", on))
			return err
		})
	}
	choice := func(name, usage string, values []string, set func(i int)) {
		flags.Func(name, usage+": "+strings.Join(values, ", "), func(text string) error {
			i := slices.Index(values, text)
			if i < 0 {
				return fmt.Errorf("choose from %s", strings.Join(values, ", "))
			}
			set(i)
			described = append(described, name+"="+text)
			return nil
		})
	}
	choice("digest", "test the proof by `KIND` (local needs --plain-sharing, and is beaver otherwise)", []string{"open", "local", "beaver"},
		func(i int) { changes = append(changes, func(p *engine.Profile) { p.Digest = engine.Digest(i) }) })
	choice("decoding", "decode by `KIND` (BREA has the first two)", []string{"batched", "gao", "subsets", "partitions"},
		func(i int) { decoding = new(engine.Decoding(i)) })

	return func(c *bench.Case) {
		c.Options, c.Decoding = strings.Join(described, " "), decoding
		if changes != nil {
			c.Ablate = func(p *engine.Profile) {
				for _, change := range changes {
					change(p)
				}
			}
		}
	}
}
