// Package gao recovers polynomials from values of which some are wrong and some are
// missing, with Gao's Reed-Solomon decoder, and names the wrong ones.
//
// An erasure is a point left out of the [Code]. With N points and degree t, decoding
// corrects up to (N-t-1)/2 errors.
//
// Decoding is not constant-time. The protocol applies it only to values that it opens.
package gao

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/eiffel/eiffel/ff"
)

// MaxPoints is the most points that a [Code] takes. Its tables grow with their square.
const MaxPoints = 1 << 12

// ErrTooManyErrors means that no polynomial agrees with enough of a word's values.
var ErrTooManyErrors = errors.New("too many wrong values to decode")

// A Code is the polynomials up to a degree, seen at some points.
// It is safe for concurrent use.
type Code struct {
	field     *ff.Field
	points    []ff.Element
	degree    int
	maxErrors int
	powers    ff.Matrix // of each point, up to the degree

	// A single word is a row, so that the vector lanes run along it.
	vanishing     poly
	interpolation ff.Matrix // values to coefficients
	evaluation    ff.Matrix // and back, up to the degree

	scratch, tiles sync.Pool
}

// NewCode prepares to decode at distinct non-zero points. It will accept only a polynomial
// that agrees with at least degree+1+liars of them: if no more than liars values are
// wrong, the result is then the true polynomial or an error, however few points there are.
func NewCode(f *ff.Field, points []ff.Element, degree, liars int) (*Code, error) {
	n := len(points)
	switch {
	case degree < 0 || liars < 0 || n > MaxPoints:
		return nil, fmt.Errorf("gao: degree %d and liars %d must not be negative, nor %d points exceed %d", degree, liars, n, MaxPoints)
	case degree >= n || liars >= n-degree:
		return nil, fmt.Errorf("gao: degree %d with %d liars needs %d points, and there are %d", degree, liars, degree+1+liars, n)
	}
	seen := map[ff.Element]bool{{}: true}
	for i, x := range points {
		if seen[x] {
			return nil, fmt.Errorf("gao: point %d is zero or repeated", i)
		}
		seen[x] = true
	}
	c := &Code{
		field: f, points: slices.Clone(points), degree: degree,
		maxErrors: min((n-degree-1)/2, n-degree-1-liars),
		vanishing: vanishing(f, points),
		powers:    f.Vandermonde(points, degree+1),
	}
	c.interpolation, c.evaluation = transpose(interpolation(f, points, c.vanishing)), transpose(c.powers)
	c.tiles.New = c.newTile
	c.scratch.New = func() any {
		var buffers [5]poly
		for i := range buffers {
			buffers[i] = make(poly, n+1)
		}
		return &buffers
	}
	return c, nil
}

// MaxErrors returns the most wrong values that c corrects in a word.
func (c *Code) MaxErrors() int { return c.maxErrors }

// Decode returns the degree+1 coefficients, lowest first, of the polynomial nearest to a
// word with a value for each point, and the positions at which the word differs from it.
func (c *Code) Decode(word []ff.Element) (coefficients []ff.Element, wrong []int, err error) {
	f, n := c.field, len(c.points)
	if len(word) != n {
		return nil, nil, fmt.Errorf("gao: %d values for %d points", len(word), n)
	}
	buffers := c.scratch.Get().(*[5]poly)
	defer c.scratch.Put(buffers)

	// Run Euclid on the vanishing polynomial and the interpolant g, keeping
	// r ≡ v·g, until the degree of r is below (n + degree + 1)/2.
	previousR, r, previousV, v := buffers[0], buffers[1][:n], buffers[2], buffers[3]
	copy(previousR, c.vanishing)
	f.MatMul(asRow(r), asRow(word), c.interpolation)
	clear(previousV)
	clear(v)
	v[0] = f.One()
	r, previousV, v = trim(r), previousV[:0], v[:1]
	for 2*(len(r)-1) >= n+c.degree+1 {
		// Cross-multiplying clears each leading term without an inversion, and scales r and v alike.
		for lead := r[len(r)-1]; len(previousR) >= len(r); {
			shift, factor := len(previousR)-len(r), f.Neg(previousR[len(previousR)-1])
			previousR = trim(combine(f, previousR, lead, r, factor, shift))
			previousV = combine(f, previousV, lead, v, factor, shift)
		}
		previousR, r, previousV, v = r, previousR, v, previousV
	}

	// Now v vanishes at the errors, and r is v times the answer.
	answer, remainder := divide(f, buffers[4], r, v)
	if len(remainder) > 0 || len(answer) > c.degree+1 {
		return nil, nil, ErrTooManyErrors
	}
	coefficients = make([]ff.Element, c.degree+1)
	copy(coefficients, answer)
	values := buffers[4][:n]
	f.MatMul(asRow(values), asRow(coefficients), c.evaluation)
	for i, y := range word {
		if values[i] != y {
			if wrong == nil {
				wrong = make([]int, 0, len(v))
			}
			wrong = append(wrong, i)
		}
	}
	if len(wrong) > c.maxErrors {
		return nil, nil, ErrTooManyErrors
	}
	return coefficients, wrong, nil
}
