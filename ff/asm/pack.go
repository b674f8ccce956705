package asm

import "encoding/binary"

// PackedSize returns the bytes that n packed words take.
func (m *Modulus) PackedSize(n int) int { return n/8*m.bits + (n%8*m.bits+7)/8 }

// Pack writes src as little-endian fields as wide as p, and pads with zero bits.
// Eight words fill a whole number of bytes. The slices must not overlap.
func (m *Modulus) Pack(dst []byte, src []uint64) {
	mustFit(len(dst) == m.PackedSize(len(src)), "Pack")
	done := m.packFast(dst, src)
	dst = dst[m.PackedSize(done):]

	var pending uint64
	held := 0 // bits in pending, below 8
	for _, w := range src[done:] {
		pending |= w << held // 57 + 7 bits fit
		held += m.bits
		store(dst, pending)
		dst, pending, held = dst[held/8:], pending>>(held&^7), held%8
	}
	store(dst, pending)
}

// Unpack undoes Pack. It reports whether every word was below p and the padding
// was zero. If not, it leaves dst zero.
func (m *Modulus) Unpack(dst []uint64, src []byte) bool {
	mustFit(len(src) == m.PackedSize(len(dst)), "Unpack")
	done, canonical := m.unpackFast(dst, src)
	src = src[done/8*m.bits+done%8*m.bits/8:]

	mask, below := uint64(1)<<m.bits-1, ^uint64(0)
	offset := done % 8 * m.bits % 8 // bits of src[0] already read
	for i := done; i < len(dst); i++ {
		dst[i] = load(src) >> offset & mask
		below &= dst[i] - m.p
		offset += m.bits
		src, offset = src[offset/8:], offset%8
	}
	if !canonical || below>>63 == 0 || load(src)>>offset != 0 {
		clear(dst)
		return false
	}
	return true
}

// Sift is the rejection step of uniform sampling. It cuts each 8 bytes of random to
// the width of p, writes those below p to the front of dst, and returns their count.
// The two slices may be the same memory.
func (m *Modulus) Sift(dst []uint64, random []byte) int {
	mustFit(len(random) == 8*len(dst), "Sift")
	kept, mask := 0, uint64(1)<<m.bits-1
	for read := 0; read < len(dst); read++ {
		n := m.siftFast(dst[kept:], random[8*read:])
		kept, read = kept+n, read+n
		if read == len(dst) {
			break
		}
		if w := binary.LittleEndian.Uint64(random[8*read:]) & mask; w < m.p {
			dst[kept] = w
			kept++
		}
	}
	return kept
}

// load reads up to 8 bytes.
func load(b []byte) uint64 {
	if len(b) >= 8 {
		return binary.LittleEndian.Uint64(b)
	}
	var w uint64
	for i, x := range b {
		w |= uint64(x) << (8 * i)
	}
	return w
}

// store writes up to 8 bytes.
func store(b []byte, w uint64) {
	if len(b) >= 8 {
		binary.LittleEndian.PutUint64(b, w)
		return
	}
	for i := range b {
		b[i] = byte(w >> (8 * i))
	}
}
