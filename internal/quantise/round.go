package quantise

import (
	"encoding/binary"
	"math"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/raw"
)

const (
	tile        = 512 // numbers rounded at a time
	ditherBytes = 4

	// Doubles from 2^52 to 2^53 are the integers, and their bits count up with them. So adding
	// shifter to a number within 2^49 of zero rounds it, and leaves it plus 2^49 in the low 50 bits.
	shifter      = 1<<52 + 1<<49
	exponentBits = 0x433 << 52 // those of 2^52
	shifterBits  = exponentBits + 1<<49
	valueMask    = 1<<50 - 1

	// This one rounds a quotient, which may stray a little further.
	wideShifter     = 1<<52 + 1<<51
	wideShifterBits = exponentBits + 1<<51
)

// origin is the centre of a tile that has none.
var origin [tile]float64

// A rounding is the constants of one call to [Round].
type rounding struct {
	factor, scale float64
	p, keep       uint64  // an integer v becomes the word v·keep mod p
	ratio         float64 // keep/p, to a relative 2^-51
}

// Round sets dst[i] to keep times the integer nearest to (u[i]·factor - centre[i])·scale + dither.
// The dither is uniform in (-1/2, 1/2), and takes 4 bytes of the stream. A nil centre is zero.
//
// Every tier gives the same element for a value below 2^48 in magnitude. Any other value, NaN too,
// gives some element in the same time.
func Round(
	f *ff.Field, dst []ff.Element, u, centre []float64,
	factor, scale float64, keep ff.Element, random ff.Stream,
) {
	mustFit(len(dst) == len(u) && (centre == nil || len(centre) == len(u)), "Round")
	r := newRounding(f, factor, scale, keep)
	for start := 0; start < len(u); start += tile {
		n := min(tile, len(u)-start)
		words, from := raw.Words(dst[start:][:n]), origin[:n]
		if centre != nil {
			from = centre[start:][:n]
		}
		// The dither waits in the second half of the words, which overwrite only what has been read.
		dither := raw.Bytes(words)[ditherBytes*n:]
		random.Fill(dither)
		r.round(f, words, u[start:][:n], from, dither)
	}
}

func newRounding(f *ff.Field, factor, scale float64, keep ff.Element) rounding {
	word := raw.Words([]ff.Element{keep})[0]
	ratio := float64(int64(word)) * (1 / float64(f.Prime())) // the time of a division may vary
	return rounding{factor: factor, scale: scale, p: f.Prime(), keep: word, ratio: ratio}
}

func (r *rounding) round(f *ff.Field, dst []uint64, u, centre []float64, dither []byte) {
	for i := r.roundFast(f, dst, u, centre, dither); i < len(dst); i++ {
		odd := int32(binary.LittleEndian.Uint32(dither[ditherBytes*i:]) | 1)
		value := float64((float64(u[i]*r.factor) - centre[i]) * r.scale)
		shifted := value + float64(odd)*0x1p-32 + shifter
		dst[i] = r.word(math.Float64bits(shifted)&valueMask | exponentBits)
	}
}

// word returns v·keep mod p, given the bits of v + shifter for an integer v in [-2^49, 2^49).
func (r *rounding) word(bits uint64) uint64 {
	v := math.Float64frombits(bits) - shifter
	q := math.Float64bits(v*r.ratio+wideShifter) - wideShifterBits // within 0.9 of v·keep/p
	rest := (bits-shifterBits)*r.keep - q*r.p                      // so this is in (-p, p)
	return rest + r.p&uint64(int64(rest)>>63)
}
