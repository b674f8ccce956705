// Package report presents a round's outcome, to people and as JSON.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/internal/text"
	"github.com/eiffel/eiffel/node"
)

// A Round is one round's report. Its JSON keys are fixed: scripts rely on them.
type Round struct {
	Accepted      []int       `json:"accepted"`
	Rejected      []Rejection `json:"rejected"`
	Profile       string      `json:"profile"`
	N             int         `json:"n"`
	M             int         `json:"m"`
	D             int         `json:"d"`
	Kernel        string      `json:"kernel"`
	SoundnessBits int         `json:"soundness_bits"`

	Round       uint32    `json:"round,omitempty"`
	Cohorts     int       `json:"cohorts,omitempty"`
	Failed      []Failure `json:"failed_cohorts,omitempty"`
	Dropouts    int       `json:"dropouts"`
	MinAccepted int       `json:"min_accepted"`
	Liars       []int     `json:"liars"`
	Clipped     []int     `json:"clipped"`
	Resolution  float64   `json:"resolution"`
	ScaledTo    float64   `json:"scaled_to,omitempty"`
	Projected   int       `json:"projected,omitempty"`
	Output      string    `json:"output,omitempty"`
	Mean        bool      `json:"mean,omitempty"`
	Error       string    `json:"error,omitempty"`
	Unwritten   bool      `json:"-"` // the error is only the output's

	WallMS      float64 `json:"wall_ms"`
	ClientMS    float64 `json:"client_ms,omitempty"`
	ServerMS    float64 `json:"server_ms,omitempty"`
	ClientBytes int64   `json:"client_bytes,omitempty"`
}

// A Rejection is a client that is not in the sum.
type Rejection struct {
	Client int    `json:"client"`
	Name   string `json:"name"`
	Reason string `json:"reason"`
	Kind   string `json:"kind"`
}

// A Failure is a cohort that is not in the sum.
type Failure struct {
	Cohort int    `json:"cohort"`
	Detail string `json:"reason"`
}

// Milliseconds converts a duration, to the microsecond.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// NewRound reports a result. Thresholds are the first cohort's, and costs the median accepted client's.
func NewRound(cohorts []engine.Config, result *engine.Result, names []string, dim int, wall time.Duration) Round {
	config := cohorts[0]
	r := Round{
		Accepted: append([]int{}, result.Accepted...), Rejected: []Rejection{}, Profile: "secure",
		N: len(names), M: config.Malicious, D: dim, Kernel: string(ff.P50.Kernels().Tier()), SoundnessBits: result.SoundnessBits,
		Dropouts: config.Dropouts, MinAccepted: config.MinAccepted, Liars: append([]int{}, result.Liars...), Clipped: append([]int{}, result.Clipped...),
		Resolution: result.Resolution, ScaledTo: result.ScaledTo, WallMS: Milliseconds(wall),
	}
	if config.Profile != (engine.Profile{}) {
		r.Profile = "paper"
	}
	if len(cohorts) > 1 {
		r.Cohorts = len(cohorts)
	}
	for _, x := range result.Failed {
		r.Failed = append(r.Failed, Failure(x))
	}
	for _, x := range result.Rejected {
		r.Rejected = append(r.Rejected, Rejection{x.Client, names[x.Client], x.Detail, string(x.Reason)})
	}
	if len(result.Costs) == 0 || len(result.Accepted) == 0 {
		return r
	}
	times, sizes := make([]time.Duration, len(result.Accepted)), make([]int64, len(result.Accepted))
	var server time.Duration
	for _, cost := range result.Costs {
		server += cost.ServerTime
		for i, client := range result.Accepted {
			times[i], sizes[i] = times[i]+cost.ClientTime[client], sizes[i]+cost.ClientBytes[client]
		}
	}
	slices.Sort(times)
	slices.Sort(sizes)
	r.ClientMS, r.ServerMS, r.ClientBytes = Milliseconds(times[len(times)/2]), Milliseconds(server), sizes[len(sizes)/2]
	return r
}

// FromBoard reports a round between machines.
func FromBoard(roster *node.Roster, result *node.Result, wall time.Duration) Round {
	var configs []engine.Config
	var names []string
	for _, c := range roster.Cohorts() {
		configs = append(configs, engine.Config{Malicious: c.Malicious, Dropouts: c.Dropouts, MinAccepted: c.MinAccepted})
	}
	for _, p := range roster.Clients() {
		names = append(names, p.Name)
	}
	r := NewRound(configs, &result.Result, names, result.Dim, wall)
	r.Round = result.Round
	return r
}

// Write prints the report, as one line of JSON or as text.
func (r Round) Write(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	line := func(format string, args ...any) { _, _ = fmt.Fprintf(table, format+"\n", args...) } // to memory

	if r.Round > 0 {
		line("Round %d", r.Round)
	}
	switch what := map[bool]string{false: "sum", true: "mean"}[r.Mean]; {
	case r.Unwritten:
		line("Accepted %d of %d updates. Their %s could not be written.", len(r.Accepted), r.N, what)
	case r.Error != "":
		line("The round failed, and there is no %s.", what)
	case r.Output == "":
		line("Accepted %d of %d updates. Use -o FILE to keep their %s.", len(r.Accepted), r.N, what)
	default:
		line("Accepted %d of %d updates. Their %s is in %s.", len(r.Accepted), r.N, what, text.Printable(r.Output))
	}
	if len(r.Rejected) > 0 {
		line("\nRejected %d:", len(r.Rejected))
	}
	for _, x := range r.Rejected {
		line("  %*d\t%s\t%s", len(fmt.Sprint(r.N-1)), x.Client, text.Printable(x.Name), x.Reason)
	}
	line("")
	for _, x := range r.Failed {
		line("Failed\tcohort %d: %s", x.Cohort, x.Detail)
	}
	if r.Cohorts > 0 {
		line("Cohorts\t%d, and m is for each; the server learns each one's sum", r.Cohorts)
	}
	if len(r.Liars) > 0 {
		line("Lied\tclients %v, as holders", r.Liars)
	}
	line("Setting\t%s profile, n = %d, m = %d, d = %d, soundness error at most 2^-%d", r.Profile, r.N, r.M, r.D, r.SoundnessBits)
	switch {
	case r.WallMS == 0:
	case r.ClientBytes == 0:
		line("Time\t%s", Duration(r.WallMS))
	default:
		line("Time\t%s in all; a client's CPU %s, the server's %s", Duration(r.WallMS), Duration(r.ClientMS), Duration(r.ServerMS))
		line("Traffic\t%s for a client, sent and received", machine.Bytes(r.ClientBytes))
	}
	line("Kernels\t%s", r.Kernel)
	_ = table.Flush()
	_, err := io.WriteString(w, out.String())
	return err
}

// Duration formats milliseconds to about three digits.
func Duration(ms float64) string {
	switch {
	case ms < 999.5:
		return fmt.Sprintf("%.3g ms", ms)
	case ms < 999500:
		return fmt.Sprintf("%.3g s", ms/1000)
	}
	return fmt.Sprintf("%.0f s", ms/1000)
}
