package predicate

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/eiffel/eiffel/ff"
)

// sampleRules have long references, so that a last bit that differs anywhere shows.
func sampleRules() (predicates []Predicate, dim int) {
	dim = 5000
	for _, size := range []float64{1, 3e-7, 1e-147} {
		rng, v := rand.New(rand.NewPCG(1, 2)), make([]float64, dim)
		for i := range v {
			v[i] = float64(rng.Int64N(1<<52)-1<<51) / (1 << 55) * size
		}
		predicates = append(predicates,
			NormBound(0.7*size), NormBall(v, size/3), Cosine(v, 0.3), Zeno(v, 0.1, 0.04, 0.01*size*size),
			All(NormBall(v, 1.1*size), NormBound(3.3*size)), All(Cosine(v, -0.2), NormBall(v, 2.9*size)).Project(999))
	}
	return predicates, dim
}

func hashOfSampleRules(o Options) string {
	predicates, dim := sampleRules()
	hash := sha256.New()
	o.Seed = ff.Seed{1}
	for _, p := range predicates {
		hash.Write(must(Compile(p, dim, o)).Bytes())
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

// Version 1's hash is that of the first release, built with GOAMD64=v1. Never change either.
// The Makefile runs this where the compiler fuses products too.
func TestRulesAreTheSameOnEveryMachine(t *testing.T) {
	for want, o := range map[string]Options{"a987b12e6a015cc8326663700307e8b1": {}, "d4236a923a7812f5577ddf9a4ade6170": steady, "28657b68506d53c397a48e429eb2b2b3": padded} {
		if got := hashOfSampleRules(o); got != want {
			t.Errorf("%+v: %s", o, got)
		}
	}
}

func TestASteadyRuleCannotStateItsOwnScaleOrCircuit(t *testing.T) {
	genuine := must(Compile(NormBound(1), 2, steady)).Bytes()
	one := binary.LittleEndian.AppendUint64(nil, math.Float64bits(1))
	for _, bound := range []float64{0, -1, 1e-300, math.NaN(), math.Inf(1)} {
		forged := bytes.Replace(genuine, one, binary.LittleEndian.AppendUint64(nil, math.Float64bits(bound)), 1)
		if _, err := ParseRule(forged, ff.P50); err == nil {
			t.Errorf("a bound of %g passes", bound)
		}
	}
	genuine[len(genuine)-1] ^= 1
	if _, err := ParseRule(genuine, ff.P50); err == nil || !strings.Contains(err.Error(), "another circuit") {
		t.Error(err)
	}
	custom := must(Compile(positive, 2, steady))
	custom.options.Padded = true
	if _, err := ParseRule(custom.Bytes(), ff.P50); err == nil || !strings.Contains(err.Error(), "noise of a pad") {
		t.Error(err)
	}
}
