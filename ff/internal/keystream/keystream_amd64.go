//go:build !purego

package keystream

import (
	"encoding/binary"

	"github.com/klauspost/cpuid/v2"

	"github.com/eiffel/eiffel/ff/asm"
)

// A width is the bits that one AES instruction takes, or 0 for no kernel.
type width int

func widest(tier asm.Tier) width {
	switch {
	case tier == asm.Generic || !cpuid.CPU.Supports(cpuid.AESNI):
		return 0
	case !cpuid.CPU.Supports(cpuid.VAES):
		return 128
	case tier == asm.AVX2 || !cpuid.CPU.Supports(cpuid.AVX512BW):
		return 256
	}
	return 512
}

var selected = func() width {
	tier, _ := asm.Selected() // on an error this is the generic tier
	return widest(tier)
}()

// groupSize is a whole number of every kernel's steps.
const groupSize = 256

type counterMode struct {
	roundKeys [11][16]byte
	low, high uint64 // the next counter
	spare     [groupSize]byte
	unread    int // at the end of spare
	width     width
}

func newFast(key, counter [16]byte) Stream { return selected.newStream(key, counter) }

func (w width) newStream(key, counter [16]byte) Stream {
	// The kernel does not carry into the counter's high half. 2^56 blocks are more than anyone reads.
	low := binary.BigEndian.Uint64(counter[8:])
	if w == 0 || low>>56 == 0xff {
		return nil
	}
	s := &counterMode{low: low, high: binary.BigEndian.Uint64(counter[:]), width: w}
	s.roundKeys[0] = key
	expandKey(&s.roundKeys)
	return s
}

func (s *counterMode) Fill(b []byte) {
	for {
		n := copy(b, s.spare[groupSize-s.unread:])
		b, s.unread = b[n:], s.unread-n
		if len(b) == 0 {
			return
		}
		if whole := len(b) / groupSize * groupSize; whole > 0 {
			s.encryptCounters(b[:whole])
			b = b[whole:]
			continue
		}
		s.encryptCounters(s.spare[:])
		s.unread = groupSize
	}
}

// encryptCounters fills whole groups, and advances the counter.
func (s *counterMode) encryptCounters(dst []byte) {
	switch s.width {
	case 512:
		encryptCounters512(s, dst)
	case 256:
		encryptCounters256(s, dst)
	default:
		encryptCounters128(s, dst)
	}
}

//go:noescape
func expandKey(roundKeys *[11][16]byte)

//go:noescape
func encryptCounters128(s *counterMode, dst []byte)

//go:noescape
func encryptCounters256(s *counterMode, dst []byte)

//go:noescape
func encryptCounters512(s *counterMode, dst []byte)
