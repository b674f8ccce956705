package bridge

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/eiffel/eiffel/cmd/internal/report"
	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/cohort"
	"github.com/eiffel/eiffel/predicate"
)

// conditions are a predicate as Python writes it. Numbers are text, since JSON lacks NaN.
type conditions struct {
	Clauses []struct {
		Kind      string
		Numbers   [3]string
		Reference int
	}
	Project *int
}

func (c conditions) build(references [][]float64) (p predicate.Predicate, err error) {
	for _, clause := range c.Clauses {
		var x [3]float64
		for i, text := range clause.Numbers {
			x[i], _ = strconv.ParseFloat(text, 64) // those that a kind lacks are empty
		}
		var v []float64
		if clause.Reference >= 0 && clause.Reference < len(references) {
			v = references[clause.Reference]
		}
		next, known := map[string]predicate.Predicate{
			"norm-bound": predicate.NormBound(x[0]), "norm-ball": predicate.NormBall(v, x[0]),
			"cosine": predicate.Cosine(v, x[0]), "zeno": predicate.Zeno(v, x[0], x[1], x[2]),
		}[clause.Kind]
		if !known {
			return p, fmt.Errorf("there is no predicate %q", clause.Kind)
		}
		p = predicate.All(p, next)
	}
	if c.Project != nil {
		p = p.Project(*c.Project)
	}
	return p, nil
}

type session struct {
	config engine.Config
	engine *engine.Session
}

func openSession(r *request) (party, any, error) {
	var o struct {
		Clients int
		cohort.Thresholds
		Clip    bool
		Workers int
	}
	if err := json.Unmarshal(r.Options, &o); err != nil {
		return nil, nil, err
	}
	if err := engine.DefaultConfig(o.Clients).Validate(); err != nil {
		return nil, nil, err
	}
	configs, err := o.Configs(o.Clients)
	if err != nil {
		return nil, nil, err
	}
	s := &session{config: configs[0]}
	s.config.Clip, s.config.Workers = o.Clip, o.Workers
	if s.engine, err = engine.NewSession(s.config); err != nil {
		return nil, nil, err
	}
	return s, nil, nil
}

func (s *session) call(ctx context.Context, r *request) (any, []float64, error) {
	var c conditions
	if err := json.Unmarshal(r.Options, &c); err != nil {
		return nil, nil, err
	}
	p, err := c.build(r.references)
	if err != nil {
		return nil, nil, err
	}
	var result *engine.Result
	start := time.Now()
	if r.Float64 {
		result, err = s.engine.Aggregate(ctx, p, r.wide)
	} else {
		result, err = s.engine.Aggregate32(ctx, p, r.narrow)
	}
	if result == nil {
		return nil, nil, err
	}
	return report.NewRound([]engine.Config{s.config}, result, make([]string, s.config.Clients), r.Dim, time.Since(start)), result.Sum, err
}

func (*session) close(context.Context) {}
