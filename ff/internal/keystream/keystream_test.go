package keystream

import (
	"bytes"
	"crypto/aes"
	"math/big"
	"math/rand/v2"
	"testing"
)

type constructor func(key, counter [16]byte) Stream

// constructors gains each kernel that the CPU can run.
var constructors = map[string]constructor{"selected": New, "standard": newStandard}

func TestStreamIsEncryptedCountersHoweverItIsRead(t *testing.T) {
	for name, start := range constructors {
		t.Run(name, func(t *testing.T) { checkStream(t, start) })
	}
}

func checkStream(t *testing.T, start constructor) {
	source := rand.NewChaCha8([32]byte{})
	rng := rand.New(source)
	for trial := range 300 {
		var key, counter [16]byte
		_, _ = source.Read(key[:])
		_, _ = source.Read(counter[:])
		for i := 16 - trial%17; i < 15; i++ { // carries of every length
			counter[i] = 0xff
		}
		block, _ := aes.NewCipher(key[:])
		want, next := make([]byte, 4800), new(big.Int).SetBytes(counter[:])
		for at := 0; at < len(want); at += 16 {
			block.Encrypt(want[at:], next.FillBytes(make([]byte, 17))[1:])
			next.Add(next, big.NewInt(1))
		}
		s := start(key, counter)
		got := bytes.Repeat([]byte{0xaa}, len(want))
		for at := 0; at < len(got); {
			end := min(len(got), at+rng.IntN(1<<rng.IntN(12)))
			s.Fill(got[at:end])
			if end < len(got) && got[end] != 0xaa {
				t.Fatal("it wrote past the end")
			}
			at = end
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("%T differs from counter %x", s, counter)
		}
	}
}

func BenchmarkFill(b *testing.B) {
	for name, start := range constructors {
		b.Run(name, func(b *testing.B) {
			s, buffer := start([16]byte{}, [16]byte{}), make([]byte, 1<<14)
			b.SetBytes(int64(len(buffer)))
			for b.Loop() {
				s.Fill(buffer)
			}
		})
	}
}
