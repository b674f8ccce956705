// Package gaussian draws the noise of the pad: integers v with probability proportional to
// exp(-v²/(2·6.4²)).
//
// A sample takes a little-endian word of 64 random bits. The top bit is its sign, and the rest are
// compared with a cumulative table. A sample is within statistical distance 2^-59 of the exact
// distribution, and its magnitude is at most 59. No random bit steers a branch or a memory index,
// and every tier draws the same samples.
package gaussian

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/eiffel/eiffel/ff"
	"github.com/eiffel/eiffel/internal/raw"
)

// Deviation is the standard deviation of a sample.
const Deviation = 6.4

const (
	sampleBytes = 8
	tile        = 512 // samples drawn at a time
)

// scratch is pooled because whatever a stream fills escapes to the heap.
var scratch = sync.Pool{New: func() any { return new([tile]uint64) }}

// Add adds an independent sample to each element of x. It reads 8 bytes for each.
func Add(f *ff.Field, x []ff.Element, random ff.Stream) {
	words, k := scratch.Get().(*[tile]uint64), newKernel(f)
	for part := range slices.Chunk(x, tile) {
		bits := raw.Bytes(words[:len(part)])
		random.Fill(bits)
		done := k.add(raw.Words(part), bits)
		add(f, part[done:], bits[sampleBytes*done:])
	}
	clear(words[:]) // the noise is as secret as the key
	scratch.Put(words)
}

// add is the Go twin, which finishes what the tier's kernel leaves.
func add(f *ff.Field, x []ff.Element, bits []byte) {
	for i := range x {
		v := sample(binary.LittleEndian.Uint64(bits[sampleBytes*i:]))
		x[i] = f.Add(x[i], f.FromInt(v))
	}
}

// sample compares a word with every entry of the table.
func sample(word uint64) int64 {
	r, sign := word&(1<<63-1), int64(word)>>63
	var magnitude uint64
	for _, tail := range &tails {
		magnitude += (r - tail) >> 63
	}
	return (int64(magnitude) ^ sign) - sign
}
