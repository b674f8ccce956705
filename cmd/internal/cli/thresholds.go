package cli

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/cohort"
	"github.com/eiffel/eiffel/internal/text"
)

// DefineThresholds declares the flags for m, δ, the minimum of accepted updates, and cohorts.
func DefineThresholds(flags *pflag.FlagSet) *cohort.Thresholds {
	t := new(cohort.Thresholds)
	count := func(into **int, name, usage string) {
		flags.Func(name, usage, func(value string) error {
			x, err := strconv.Atoi(value)
			*into = &x
			if err != nil {
				return errors.New("it takes a whole number of clients")
			}
			return nil
		})
	}
	count(&t.Malicious, "malicious", "withstand `M` malicious clients (default a tenth, at least 1; in cohorts, enough for --risk)")
	count(&t.Dropouts, "dropouts", "withstand `N` more that drop out (default a tenth, if there is room)")
	count(&t.MinAccepted, "min-accepted", "release no sum of fewer than `K` updates (default over half)")
	DefineCohorts(flags, t)
	return t
}

// DefineCohorts declares the flags for cohorts alone.
func DefineCohorts(flags *pflag.FlagSet, t *cohort.Thresholds) {
	flags.IntVar(&t.Size, "cohort-size", 0, "split the clients into cohorts of at most `C`; thresholds are then for each")
	fraction := func(into **float64, name, usage string) {
		flags.Func(name, usage, func(value string) error {
			digits, percent := strings.CutSuffix(value, "%")
			x, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
			*into = &x
			if err != nil {
				return errors.New("it takes a fraction, such as 0.05 or 5%")
			}
			if percent {
				x /= 100
			}
			return nil
		})
	}
	fraction(&t.Share, "malicious-share", "assume that this `FRACTION` of all clients is malicious (default 0.05)")
	fraction(&t.Risk, "risk", "choose m so that some cohort has more malicious clients with at most probability `P` (default 0.0001)")
}

// NoteRisk tells the user what cohorts expose them to.
func NoteRisk(t *cohort.Thresholds, configs []engine.Config) {
	if len(configs) > 1 || t.Share != nil || t.Risk != nil {
		Note("%s of about %d clients, with m = %d: if %.3g%% of all clients are malicious, the risk that some cohort has more than its m is %.2g",
			text.Count(len(configs), "cohort"), configs[0].Clients, configs[0].Malicious, 100*t.Assumed(), cohort.Risk(configs, t.Assumed()))
	}
}
