package ff

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"

	"github.com/eiffel/eiffel/ff/internal/keystream"
	"github.com/eiffel/eiffel/internal/raw"
)

// A Seed determines a pseudorandom [Stream], and any number of further seeds.
type Seed [32]byte

// RandomSeed returns a seed from crypto/rand.
func RandomSeed() Seed {
	var s Seed
	_, _ = rand.Read(s[:]) // never fails
	return s
}

// Derive returns a seed that is independent of those for other labels and indices.
func (s Seed) Derive(label string, index int) Seed {
	input := append(make([]byte, 0, 64), s[:]...)
	input = binary.LittleEndian.AppendUint64(input, uint64(index))
	return sha256.Sum256(append(input, label...))
}

// A Stream is AES-128-CTR, with a seed as its key and first counter. What it yields does
// not depend on how reads are split.
type Stream struct{ source keystream.Stream }

// Stream starts the seed's stream.
func (s Seed) Stream() Stream { return Stream{keystream.New([16]byte(s[:]), [16]byte(s[16:]))} }

// Fill overwrites b with the next bytes.
func (s Stream) Fill(b []byte) { s.source.Fill(b) }

// Sample fills dst with uniform elements, by rejection. Its time depends only on the
// values that it discards.
func (f *Field) Sample(dst []Element, s Stream) {
	const cachedWords = 2048
	for words := raw.Words(dst); len(words) > 0; {
		batch := words[:min(len(words), cachedWords)]
		s.Fill(raw.Bytes(batch))
		words = words[f.m.Sift(batch, raw.Bytes(batch)):]
	}
}

// Random returns n uniform elements from the stream.
func (f *Field) Random(n int, s Stream) []Element {
	v := make([]Element, n)
	f.Sample(v, s)
	return v
}
