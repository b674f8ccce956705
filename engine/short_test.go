package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/bench/attack"
	"github.com/eiffel/eiffel/internal/tamper"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/predicate"
)

var shortProfiles = map[string]engine.Profile{"secure": engine.Secure(), "compact": engine.Compact()}

func TestTheShortRoundHasFourSteps(t *testing.T) {
	for name, profile := range shortProfiles {
		s := scene{config: config(7, 1, 1, profile), d: 10}
		s.cast(1, must(attack.Named("poison")))
		if got := fmt.Sprintf("%v", stepsOf(s.mustPlay(t))); got != "[commit deal flag aggregate]" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestTheErrorHasTheDeviationThatNoiseReports(t *testing.T) {
	const n, dim = 7, 20_000
	updates := validUpdates(n, dim)
	for name, profile := range shortProfiles {
		for _, weights := range [][]float64{nil, {135, 1399, 500, 700, 200, 1000, 900}} {
			session := must(engine.NewSession(config(n, 1, 0, profile)))
			if err := session.Weigh(weights); err != nil {
				t.Fatal(err)
			}
			result := must(session.Aggregate(t.Context(), predicate.NormBound(1), updates))
			var squared, total float64
			for j, off := range result.Sum {
				for i, u := range updates {
					w := 1.0
					if weights != nil {
						w = weights[i]
					}
					off, total = off-w*u[j], total+w/dim
				}
				squared += off * off
			}
			ratio := math.Sqrt(squared/dim) / result.Noise // its deviation is 0.005
			if math.Abs(ratio-1) > 0.03 || math.Abs(math.Sqrt(squared)/result.ExpectedError-ratio) > 1e-9 || math.Abs(result.Weight-total) > 1e-3 {
				t.Errorf("%s: the error is %g times the noise, and the weight is %g", name, ratio, result.Weight)
			}
		}
	}
}

func TestNoWeightLetsTwiceTheBoundIn(t *testing.T) {
	weights := []float64{135, 1399, 500, 700, 200, 1000, 900}
	for name, profile := range shortProfiles {
		session := must(engine.NewSession(config(7, 1, 0, profile)))
		if err := session.Weigh(weights); err != nil {
			t.Fatal(err)
		}
		for cheat := range weights {
			updates := slices.Repeat([][]float64{{0.6, 0.8}}, 7)
			updates[cheat] = []float64{1.2, 1.6}
			result := must(session.Aggregate(t.Context(), predicate.NormBound(1), updates))
			if !slices.Equal(rejected(result), []int{cheat}) || math.Abs(result.Sum[1]/result.Weight-0.8) > 1e-3 {
				t.Errorf("%s: rejected %v, and the mean is %g", name, result.Rejected, result.Sum[1]/result.Weight)
			}
		}
	}
}

// The cheat has the lightest weight, and encodes and proves under the heaviest.
func TestADealerCannotClaimAnotherWeight(t *testing.T) {
	for name, profile := range shortProfiles {
		c, round := config(4, 1, 0, profile), engine.Round{Number: 1, Dim: 2, Weights: []float64{1, 9, 9, 9}}
		heavy := must(c.Compile(predicate.NormBound(1), round))
		ctx := tamper.With(t.Context(), tamper.Plan{0: {Input: func(x []ff.Element, _ int) {
			copy(x[:cap(x)], must(heavy.Encode(t.Context(), []float64{0.5, 0}, false)).Values)
		}}})
		session := must(engine.NewSession(c))
		if err := session.Weigh(round.Weights); err != nil {
			t.Fatal(err)
		}
		if result := must(session.Aggregate(ctx, predicate.NormBound(1), validUpdates(4, 2))); fateOf(result, 0) != engine.Invalid {
			t.Errorf("%s: %v", name, result.Rejected)
		}
	}
}

func TestTheServerCountsClippedUpdatesBySegment(t *testing.T) {
	updates := [][]float64{{3, 4, 1}, {0.3, 0.4, 1}, {6, 8, 20}, {0, 2, 1}, {math.NaN(), 9, 99}}
	for name, profile := range shortProfiles {
		p := predicate.Split(2, predicate.ClipTo(1), predicate.ClipTo(10))
		result := must(engine.Aggregate(t.Context(), config(5, 1, 0, profile), p, updates))
		if got := fmt.Sprintf("%v %v %.1f", result.Longer, result.Clipped, result.Sum); got != "[3 1] [0 2 3] [1.5 3.0 13.0]" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestEstimatesMatchRounds(t *testing.T) {
	for name, profile := range shortProfiles {
		s := scene{config: config(13, 2, 1, profile), d: 9000}
		var traffic int64
		for _, cost := range s.mustPlay(t).Costs {
			traffic += cost.ClientBytes[0]
		}
		estimate := must(s.config.Estimate(must(s.config.Compile(predicate.NormBound(1), engine.Round{Dim: s.d}))))
		if math.Abs(float64(estimate.Traffic)/float64(traffic)-1) > 0.01 {
			t.Errorf("%s: %d bytes, and %d were estimated", name, traffic, estimate.Traffic)
		}
	}
}

type failingReader struct{}

func (failingReader) ReadAt([]byte, int64) (int, error) { return 0, errors.New("the disk is gone") }

// store leaves only the header of a padded update in its post.
func store(post []engine.Message) ([]engine.Message, []*io.SectionReader) {
	y := wire.Body(post[1])
	return []engine.Message{post[0], post[1][:wire.HeaderSize]}, []*io.SectionReader{nil, io.NewSectionReader(bytes.NewReader(y), 0, int64(len(y)))}
}

func TestARefusedPaddedUpdateLeavesNothing(t *testing.T) {
	updates := validUpdates(5, 40_001)
	d := newDriver(t, config(5, 1, 0, engine.Compact()), updates, nil)
	d.goesOn(nil)
	for name, spoil := range map[string]func(post []engine.Message) []engine.Message{
		"not in the field": func(post []engine.Message) []engine.Message {
			copy(post[1][len(post[1])-7:], "\xff\xff\xff\xff\xff\xff\x03") // its last element
			return post
		},
		"not 250007":    func(post []engine.Message) []engine.Message { return append(post[:1], post[1][:200_000]) },
		"not asked for": func(post []engine.Message) []engine.Message { return append(post, post[1]) },
	} {
		post := spoil(clonePost(d.posts[0]))
		headers, bodies := store(post)
		for _, err := range []error{d.server.Receive(0, post), d.server.ReceiveStored(0, append(headers, post[2:]...), bodies)} {
			if err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("want %q, got %v", name, err)
			}
		}
	}
	for i, post := range d.posts {
		headers, bodies := store(post)
		d.check(d.server.ReceiveStored(i, headers, bodies))
		d.posts[i] = nil
	}
	d.close()
	d.goesOn(nil)
	d.posts[4] = nil // so its y must come out again
	d.runThrough(engine.StepAggregate)
	result := d.server.Result()
	for j, off := range result.Sum {
		off -= updates[0][j] + updates[1][j] + updates[2][j] + updates[3][j]
		if math.Abs(off) > errorBound(result) {
			t.Fatalf("coordinate %d is off by %g", j, off)
		}
	}
}

func TestAStoreThatFailsEndsTheRound(t *testing.T) {
	d := newDriver(t, config(4, 1, 0, engine.Compact()), validUpdates(4, 8), nil)
	d.goesOn(nil)
	headers, bodies := store(d.posts[0])
	bodies[1] = io.NewSectionReader(failingReader{}, 0, bodies[1].Size())
	for _, err := range []error{d.server.ReceiveStored(0, headers, bodies), d.server.Close(t.Context())} {
		if err == nil || !strings.Contains(err.Error(), "the disk is gone") {
			t.Error(err)
		}
	}
}

// One false flag is enough, since the dealer is not there to reveal.
func TestAFalseFlagRemovesADealerThatHasDroppedOut(t *testing.T) {
	for name, profile := range profiles {
		plan := attack.Plan(config(7, 1, 1, profile), map[int]attack.Attack{0: must(attack.Named("false-flags"))})
		plan[6] = attack.Plan(config(7, 1, 1, profile), map[int]attack.Attack{6: attack.Silent(engine.StepFlag)})[6]
		ctx := tamper.With(t.Context(), plan)
		if result := must(engine.Aggregate(ctx, config(7, 1, 1, profile), predicate.NormBound(1), validUpdates(7, 3))); fateOf(result, 6) != engine.BadReveal {
			t.Errorf("%s: %v", name, result.Rejected)
		}
	}
}
