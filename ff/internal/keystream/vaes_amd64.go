//go:build !purego

package keystream

import (
	"encoding/binary"

	"github.com/klauspost/cpuid/v2"

	"github.com/eiffel/eiffel/ff/asm"
)

var useVAES = func() bool {
	tier, _ := asm.Selected() // on an error this is the generic tier
	return (tier == asm.AVX512 || tier == asm.AVX512IFMA) && cpuid.CPU.Supports(cpuid.AESNI, cpuid.VAES, cpuid.AVX512BW)
}()

// groupSize is the kernel's four vectors of four blocks.
const groupSize = 256

type vaes struct {
	roundKeys [11][16]byte
	low, high uint64 // the next counter
	spare     [groupSize]byte
	unread    int // at the end of spare
}

func newFast(key, counter [16]byte) Stream {
	// The kernel does not carry into the counter's high half. 2^56 blocks are more than anyone reads.
	low := binary.BigEndian.Uint64(counter[8:])
	if !useVAES || low>>56 == 0xff {
		return nil
	}
	s := &vaes{low: low, high: binary.BigEndian.Uint64(counter[:])}
	s.roundKeys[0] = key
	expandKey(&s.roundKeys)
	return s
}

func (s *vaes) Fill(b []byte) {
	for {
		n := copy(b, s.spare[groupSize-s.unread:])
		if b, s.unread = b[n:], s.unread-n; len(b) == 0 {
			return
		}
		if whole := len(b) / groupSize * groupSize; whole > 0 {
			encryptCounters(s, b[:whole])
			b = b[whole:]
			continue
		}
		encryptCounters(s, s.spare[:])
		s.unread = groupSize
	}
}

//go:noescape
func expandKey(roundKeys *[11][16]byte)

// encryptCounters fills whole groups, and advances the counter.
//
//go:noescape
func encryptCounters(s *vaes, dst []byte)
