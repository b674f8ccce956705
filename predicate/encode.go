package predicate

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/machine"
	"github.com/eiffel/eiffel/snip"
)

// An Encoding is an update in the field.
type Encoding struct {
	// Values is the circuit's input.
	Values []ff.Element
	// Clipped says that the update was shortened to the norm bound.
	Clipped bool
	// Invalid says which condition the update misses, and is nil if Values satisfies the rule.
	Invalid error
}

// With four ranges that each fail one draw in ten, this many all fail with probability 2^-84.
const maxDraws = 64

// Encode projects an update, scales it if the rule says so, clips it to the norm bound if
// clip is set, and rounds it at random. It rounds an invalid update once, and redraws a valid
// one until the circuit holds. A redraw favours roundings that pass, and shows in the time taken.
// Under the built-in predicates, it happens only to updates at a bound.
//
// It returns an error for an update that has no encoding: one of the wrong length, not
// finite, enormous, or zero where it must be scaled.
func (r *Rule) Encode(ctx context.Context, update []float64, clip bool) (Encoding, error) {
	if len(update) != r.Dim() {
		return Encoding{}, fmt.Errorf("it has %d numbers, and the round takes %d", len(update), r.Dim())
	}
	u := r.projection.apply(update)
	length, factor, e := norm(u), 1.0, Encoding{}
	switch {
	case math.IsNaN(length) || math.IsInf(length, 0):
		if err := checkFinite(update); err != nil {
			return e, err
		}
		return e, errors.New("it is enormous: its norm overflows")
	case r.hasCosine():
		factor = r.referenceNorm / length
		if math.IsInf(factor, 0) {
			return e, errors.New("it is zero, so it cannot be scaled to the reference's length")
		}
	case clip && length > r.bound:
		factor, e.Clipped = r.bound/length, true
	}
	distance, cosine := r.compare(u, factor)
	if size := r.inputNorm(length*factor, distance); !(size*r.scale < minPrime/2) {
		return e, fmt.Errorf("it is enormous: %.3g is over a billion times what the predicate allows", size)
	}
	e.Invalid = r.judge(length*factor, distance, cosine)

	system, err := snip.Compile(r.circuit, r.field, snip.Options{QueryCost: math.MaxInt}) // with the fewest queries, it takes what any round does
	if err != nil {
		return e, err
	}
	e.Values = machine.Make[ff.Element](len(u))
	random := ff.RandomSeed().Stream()
	for range maxDraws {
		r.round(e.Values, u, factor, random)
		if e.Invalid != nil || system.Holds(e.Values) {
			return e, nil
		}
		if ctx.Err() != nil {
			return e, context.Cause(ctx)
		}
	}
	e.Invalid = errors.New("it does not satisfy the predicate's circuit")
	return e, nil
}

func (r *Rule) inputNorm(length, distance float64) float64 {
	if r.centred {
		return distance
	}
	return length
}

// compare returns the distance from factor·u to the reference, and their cosine if they
// are equally long.
func (r *Rule) compare(u []float64, factor float64) (distance, cosine float64) {
	if !r.hasBall() && !r.hasCosine() && !r.centred {
		return 0, 0
	}
	var squared, product float64
	for i, v := range r.reference {
		x := u[i] * factor
		squared += (x - v) * (x - v)
		product += x * v
	}
	return math.Sqrt(squared), product / (r.referenceNorm * r.referenceNorm)
}

func (r *Rule) judge(length, distance, cosine float64) error {
	switch {
	case length > r.bound*(1+tolerance):
		return fmt.Errorf("its norm is %.4g, over the bound %.4g", length, r.bound)
	case distance > r.radius*(1+tolerance):
		return fmt.Errorf("it is %.4g from the reference, over the radius %.4g", distance, r.radius)
	case cosine < r.cosine-tolerance:
		return fmt.Errorf("its cosine with the reference is %.3g, under the threshold %.3g", cosine, r.cosine)
	}
	return nil
}

// round sets dst to the nearest integers to scale·(factor·u - centre) + noise, which is uniform in (-1/2, 1/2).
func (r *Rule) round(dst []ff.Element, u []float64, factor float64, random ff.Stream) {
	const chunk = 1024
	const shifter = 3 << 51 // adding it leaves an integer below 2^51 in the low bits
	noise, rounded, centre := new([4 * chunk]byte), new([chunk]int64), make([]float64, chunk)
	for start := 0; start < len(u); start += chunk {
		part, scale := u[start:][:min(chunk, len(u)-start)], r.scale
		if r.centred {
			centre = r.reference[start:]
		}
		centre = centre[:len(part)]
		random.Fill(noise[:4*len(part)])
		for i, x := range part {
			dither := float64(int32(binary.LittleEndian.Uint32(noise[4*(i%chunk):])|1)) / (1 << 32)
			rounded[i%chunk] = int64(math.Float64bits((x*factor-centre[i])*scale+dither+shifter) - math.Float64bits(shifter))
		}
		r.field.FromInts(dst[start:][:len(part)], rounded[:len(part)])
	}
}

// Decode returns the sum of count updates, given the sum of their encodings.
func (r *Rule) Decode(sum []ff.Element, count int) ([]float64, error) {
	if len(sum) != r.projection.dim() {
		return nil, fmt.Errorf("predicate: a sum of %d elements, where the rule has %d", len(sum), r.projection.dim())
	}
	decoded := machine.Make[float64](len(sum))
	for i, x := range sum {
		decoded[i] = float64(r.field.Int(x)) / r.scale
		if r.centred {
			decoded[i] += float64(count) * r.reference[i]
		}
	}
	return r.projection.transpose(decoded), nil
}

// Oversized reports whether a sum is longer than count encodings that satisfy the circuit can be.
// Only a rule from [Compile] knows.
func (r *Rule) Oversized(sum []ff.Element, count int) bool {
	var squared float64
	for _, x := range sum {
		v := float64(r.field.Int(x))
		squared += v * v
	}
	return r.squaredUnits > 0 && squared > float64(count)*float64(count)*r.squaredUnits*(1+tolerance)
}

func checkFinite(v []float64) error {
	for i, x := range v {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return fmt.Errorf("its number %d is %v", i, x)
		}
	}
	return nil
}

// norm takes a second pass only if squares overflow or underflow.
func norm(v []float64) float64 {
	var sum float64
	for _, x := range v {
		sum += x * x
	}
	if sum > 1e-280 && sum < math.MaxFloat64 {
		return math.Sqrt(sum)
	}
	sum = 0
	for _, x := range v {
		sum = math.Hypot(sum, x)
	}
	return sum
}
