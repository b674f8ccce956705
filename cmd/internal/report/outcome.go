package report

import "github.com/eiffel/eiffel/node"

// An Outcome is a client's report of a round. Its JSON keys are fixed: scripts rely on them.
type Outcome struct {
	Round    uint32  `json:"round"`
	Accepted bool    `json:"accepted"`
	Reason   string  `json:"reason,omitempty"`
	Kind     string  `json:"kind,omitempty"`
	Count    int     `json:"count"`
	Weight   float64 `json:"weight"`
	Noise    float64 `json:"noise"`
	Clipped  bool    `json:"clipped"`
	ScaledTo float64 `json:"scaled_to"`
	Traffic  int64   `json:"traffic"`
	Output   string  `json:"output,omitempty"`
	Warning  string  `json:"warning,omitempty"`
	Error    string  `json:"error,omitempty"`
}

// NewOutcome reports what a client knows.
func NewOutcome(o *node.Outcome) Outcome {
	r := Outcome{
		Round:    o.Round,
		Accepted: o.Rejection == nil,
		Count:    o.Count,
		Weight:   o.Weight,
		Noise:    o.Noise,
		Clipped:  o.Clipped,
		ScaledTo: o.ScaledTo,
		Traffic:  o.Traffic,
	}
	if o.Rejection != nil {
		r.Reason, r.Kind = o.Rejection.Detail, string(o.Rejection.Reason)
	}
	if o.Problem != nil {
		r.Accepted, r.Reason = false, o.Problem.Error()
	}
	r.Warning = NoiseWarning(o.Sum, o.Noise, o.ExpectedError)
	return r
}
