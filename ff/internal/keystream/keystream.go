// Package keystream is the output of AES-128-CTR, written straight to memory.
//
// Sampling is a large part of a client's work. The standard library's CTR, which is the twin
// of the kernels here, encrypts one block to an instruction and XORs; VAES takes two or four.
package keystream

import (
	"crypto/aes"
	"crypto/cipher"
)

// A Stream yields the same bytes however reads are split.
type Stream interface {
	// Fill overwrites b with the next bytes.
	Fill(b []byte)
}

// New starts at a big-endian counter.
func New(key, counter [16]byte) Stream {
	if s := newFast(key, counter); s != nil {
		return s
	}
	return newStandard(key, counter)
}

type standard struct{ cipher.Stream }

func newStandard(key, counter [16]byte) Stream {
	block, _ := aes.NewCipher(key[:]) // fails only for other key sizes
	return standard{cipher.NewCTR(block, counter[:])}
}

func (s standard) Fill(b []byte) {
	clear(b)
	s.XORKeyStream(b, b)
}
