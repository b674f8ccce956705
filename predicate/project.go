package predicate

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/eiffel/eiffel/ff"
)

// A projection is P = S·H·D/√to: random signs D, the Walsh-Hadamard transform H on the next
// power of two, and a random choice S of its rows. The expectation of PᵀP is the identity.
// With to = 0 it is the identity.
type projection struct {
	from, to int
	seed     ff.Seed
}

func (p projection) dim() int {
	if p.to == 0 {
		return p.from
	}
	return p.to
}

func (p projection) padded() int { return 1 << bits.Len(uint(p.from-1)) }

func (p projection) apply(u []float64) []float64 {
	if p.to == 0 {
		return u
	}
	full, projected := make([]float64, p.padded()), make([]float64, p.to)
	p.flipAndScale(full, u)
	hadamard(full)
	for i, row := range p.rows() {
		projected[i] = full[row]
	}
	return projected
}

func (p projection) transpose(y []float64) []float64 {
	if p.to == 0 {
		return y
	}
	full := make([]float64, p.padded())
	for i, row := range p.rows() {
		full[row] = y[i]
	}
	hadamard(full)
	p.flipAndScale(full, full[:p.from])
	return full[:p.from]
}

// flipAndScale sets dst = D·src/√to.
func (p projection) flipAndScale(dst, src []float64) {
	signs, scale := make([]byte, (len(src)+7)/8), 1/math.Sqrt(float64(p.to))
	p.seed.Derive("signs", 0).Stream().Fill(signs)
	for i, x := range src {
		dst[i] = math.Float64frombits(math.Float64bits(x*scale) ^ uint64(signs[i/8]>>(i%8))<<63)
	}
}

// rows draws distinct rows by Floyd's algorithm. ChaCha8's output is fixed across Go releases,
// and the bias of reducing 64 bits to 26 is negligible.
func (p projection) rows() []int {
	random, n := rand.NewChaCha8(p.seed.Derive("rows", 0)), p.padded()
	rows, taken := make([]int, 0, p.to), make([]bool, n)
	for last := n - p.to; last < n; last++ {
		row := int(random.Uint64() % uint64(last+1))
		if taken[row] {
			row = last
		}
		rows, taken[row] = append(rows, row), true
	}
	return rows
}

// hadamard applies the unnormalised transform, halves first so that they stay in the cache.
func hadamard(v []float64) {
	switch len(v) {
	case 1:
	case 4:
		a, b, c, d := v[0]+v[1], v[0]-v[1], v[2]+v[3], v[2]-v[3]
		v[0], v[1], v[2], v[3] = a+c, b+d, a-c, b-d
	default:
		low, high := v[:len(v)/2], v[len(v)/2:]
		hadamard(low)
		hadamard(high)
		for i, x := range low {
			low[i], high[i] = x+high[i], x-high[i]
		}
	}
}

// loss returns the expectation of ‖PᵀPu - u‖² for a unit vector u.
func (p projection) loss() float64 {
	kept := float64(p.padded()-p.to) / float64(max(p.padded()-1, 1))
	return float64(p.from-1) / float64(p.to) * kept
}
