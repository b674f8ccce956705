package predicate

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/wire"
	"github.com/eiffel/eiffel/snip"
)

// MaxDim is the most numbers in an update.
const MaxDim = snip.MaxInputs

// Options are what a rule must know of the round.
type Options struct {
	Field   *ff.Field // ff.P50 if nil
	Clients int       // the most updates in a sum
	Seed    ff.Seed   // of the projection; fresh if zero

	// Unguarded leaves out the wraparound guard, as the EIFFeL paper does. A huge update
	// whose squares cancel modulo p then passes.
	Unguarded bool
}

// A Rule is a predicate fixed for one round: a projection, a scale and a circuit.
// It is safe for concurrent use.
type Rule struct {
	conditions
	field      *ff.Field
	projection projection
	scale      float64 // field units in 1.0
	centred    bool    // the circuit's input is u - v
	circuit    *snip.Circuit

	guarded      bool
	squaredUnits float64 // the circuit's bound on ‖x‖²
}

// Compile fixes a predicate for updates of dim numbers.
func Compile(p Predicate, dim int, options Options) (*Rule, error) {
	r, err := compile(p, dim, options)
	if err != nil {
		return nil, fmt.Errorf("predicate: %w", err)
	}
	return r, nil
}

func compile(p Predicate, dim int, options Options) (*Rule, error) {
	r := &Rule{field: options.Field, projection: projection{from: dim}}
	if r.field == nil {
		r.field = ff.P50
	}
	prime := r.field.Prime()
	switch {
	case dim < 1 || dim > MaxDim:
		return nil, fmt.Errorf("an update has %d numbers; it must have 1 to %d", dim, MaxDim)
	case prime < minPrime:
		return nil, fmt.Errorf("the field of %#x is too small: ranges and the guard need 2^49 elements", prime)
	case uint64(max(options.Clients, 0)) > prime/2/maxUnits:
		return nil, fmt.Errorf("a sum of %d updates could wrap: the limit is %d", options.Clients, prime/2/maxUnits)
	case p.projected && (p.dim < 1 || p.dim > dim):
		return nil, fmt.Errorf("cannot project %d dimensions to %d: choose 1 to %d", dim, p.dim, dim)
	case p.projected:
		r.projection.to = p.dim
		r.projection.seed = cmp.Or(options.Seed, p.seed, ff.RandomSeed())
	}
	reference, err := p.reference(dim)
	if err != nil {
		return nil, err
	}
	if reference != nil {
		reference = r.projection.apply(reference)
	}
	if r.conditions, err = p.merge(reference); err != nil {
		return nil, err
	}
	return r, r.buildCircuit(!options.Unguarded)
}

// Circuit returns the circuit that an encoded update must satisfy.
func (r *Rule) Circuit() *snip.Circuit { return r.circuit }

// Dim returns the number of numbers in an update.
func (r *Rule) Dim() int { return r.projection.from }

// Resolution returns the size of one quantisation step.
func (r *Rule) Resolution() float64 { return 1 / r.scale }

// ScaledTo returns the length to which clients scale their updates, or 0 if they do not.
func (r *Rule) ScaledTo() float64 {
	if r.hasCosine() {
		return r.referenceNorm
	}
	return 0
}

const encodingVersion = 1

// Bytes encodes the rule for [ParseRule].
func (r *Rule) Bytes() []byte {
	var w wire.Writer
	w.Byte(encodingVersion)
	w.Int(int64(r.projection.from))
	w.Int(int64(r.projection.to))
	w = append(w, r.projection.seed[:]...)
	for _, x := range []float64{r.scale, r.bound, r.radius, r.cosine} {
		w.Float(x)
	}
	w.Bool(r.centred)
	w.Floats(r.reference)
	w.Bytes(r.circuit.Bytes())
	return w
}

// ParseRule decodes a rule over a field, from an untrusted source. The rule keeps referring
// to data, which must not change.
func ParseRule(data []byte, f *ff.Field) (*Rule, error) {
	in, r := wire.NewReader(data), &Rule{field: f}
	if version := in.Byte(); version != encodingVersion {
		return nil, fmt.Errorf("predicate: the rule's encoding has version %d, and this build reads %d", version, encodingVersion)
	}
	r.projection.from = in.Count(MaxDim)
	r.projection.to = in.Count(r.projection.from)
	in.Fill(r.projection.seed[:])
	r.scale, r.bound, r.radius, r.cosine = in.Float(), in.Float(), in.Float(), in.Float()
	r.centred, r.reference = in.Bool(), in.Floats()
	r.referenceNorm = norm(r.reference)
	circuit := in.Bytes()
	err := in.Close()
	if err == nil {
		r.circuit, err = snip.ParseCircuit(circuit)
	}
	if err == nil {
		err = r.checkParsed()
	}
	if err != nil {
		return nil, fmt.Errorf("predicate: malformed rule: %w", err)
	}
	return r, nil
}

func (r *Rule) checkParsed() error {
	dim, needsReference := r.projection.dim(), r.centred || r.hasBall() || r.hasCosine()
	switch {
	case r.circuit.Inputs() != dim:
		return fmt.Errorf("its circuit takes %d inputs, and its updates have %d", r.circuit.Inputs(), dim)
	case !(r.scale > 0 && r.bound > 0 && r.radius > 0 && r.cosine <= 1) || math.IsInf(r.scale, 0):
		return errors.New("its scale or a threshold is out of range")
	case needsReference && len(r.reference) != dim:
		return fmt.Errorf("its reference has %d numbers, and its updates have %d", len(r.reference), dim)
	case needsReference:
		return checkNorm("its reference's norm", r.referenceNorm)
	}
	return nil
}
