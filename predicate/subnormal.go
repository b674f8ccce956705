package predicate

import (
	"math"
	"slices"
)

// Some processors are slow on numbers below 2^-1022. A server that chose a huge radius, or tiny numbers
// for its reference, could push products down there for just those coordinates of an update that lie in
// a range of its choice, and count them by timing the Commit post. So no rule brings an update that
// is in float32's range near there.

const (
	// negligible is in field units.
	negligible = 0x1p-200
	// headroom lifts 2^-214, the least that a projection leaves of a float32, over the largest norm
	// to where its square is normal.
	headroom = 0x1p250
)

// flushReference needs the scale.
func (s *segment) flushReference() {
	least := negligible / s.scale
	s.flushed = nil
	for i, x := range s.reference {
		if x == 0 || math.Abs(x) >= least {
			continue
		}
		if s.flushed == nil {
			s.flushed = slices.Clone(s.reference)
		}
		s.flushed[i] = 0
	}
}

// target returns the reference as it meets an update.
func (s *segment) target() []float64 {
	if s.flushed != nil {
		return s.flushed
	}
	return s.reference
}

// unit returns the power of two by which an update and the target are multiplied to compare them.
func (s *segment) unit() float64 { return nearInverse(min(s.referenceNorm, s.radius)) * headroom }
