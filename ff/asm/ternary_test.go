package asm

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// checkTernary reads entries as the comment in ternary.go lays them out.
func (o oracle) checkTernary(weights, x []uint64, sign func() byte) {
	quads := (len(weights) + 3) / 4
	signs := make([]byte, (len(x)+63)/64*64*quads)
	for i := range signs {
		signs[i] = sign()
	}
	byRow, byColumn := make([]big.Int, len(weights)), make([]big.Int, len(x))
	for row, w := range weights {
		for col := range x {
			switch signs[(col/64*quads+row/4)*64+col%64] >> (row % 4 * 2) & 3 {
			case 1:
				byRow[row].Add(&byRow[row], wide(x[col]))
				byColumn[col].Add(&byColumn[col], wide(w))
			case 2:
				byRow[row].Sub(&byRow[row], wide(x[col]))
				byColumn[col].Sub(&byColumn[col], wide(w))
			}
		}
	}
	residues := func(sums []big.Int) (words []uint64) {
		for i := range sums {
			words = append(words, o.mod(&sums[i]))
		}
		return words
	}
	source := func() func([]byte) {
		r := bytes.NewReader(signs)
		return func(b []byte) { _, _ = r.Read(b) }
	}
	got := o.words(len(weights))
	o.TernaryMul(got, x, source())
	same(o.t, "TernaryMul", got, residues(byRow))
	if len(x) == len(weights) {
		copy(got, x)
		o.TernaryMul(got, got, source())
		same(o.t, "TernaryMul in place", got, residues(byRow))
	}

	got = o.words(len(x))
	next := o.TernaryCombination(weights, source())
	for part := range slices.Chunk(got, batchColumns+tileColumns) {
		next(part)
	}
	same(o.t, "TernaryCombination", got, residues(byColumn))
}

func TestTernaryProducts(t *testing.T) {
	eachModulus(t, func(_ *testing.T, o oracle) {
		random := func() byte { return byte(o.rng.Uint32()) }
		for n := range 71 {
			o.checkTernary(o.words(1+n%9), o.words(n), random)
		}
		o.checkTernary(o.words(66), o.words(66), random)
		o.checkTernary(o.words(66), o.words(1400), random)
		for _, w := range []uint64{0x7f7f7f7f7f7f80, 0x7f7f7f7f7f7f7f, 1<<56 - 1} { // the extreme digits
			x := slices.Repeat([]uint64{w & (1<<(o.bits-1) - 1)}, batchColumns)
			o.checkTernary(x[:4], x, func() byte { return 0x99 })
		}
		for _, all := range []byte{0x55, 0xaa} { // the longest lazy sums
			o.checkTernary(slices.Repeat([]uint64{o.p - 1}, maxTernaryRows), o.words(65), func() byte { return all })
			o.checkTernary(slices.Repeat([]uint64{1}, maxTernaryRows), o.words(1), func() byte { return all })
			o.checkTernary(o.words(1), slices.Repeat([]uint64{o.p - 1}, 33_000), func() byte { return all })
		}
	})
}

func BenchmarkTernary(b *testing.B) {
	signs := make([]byte, 1<<16)
	_, _ = rand.NewChaCha8([32]byte{}).Read(signs)
	fill := func(dst []byte) { copy(dst, signs) }
	for _, tier := range Tiers() {
		m, _ := NewModulus(p50, tier)
		rows, columns := slices.Repeat([]uint64{p50 / 3}, 66), make([]uint64, 1<<16)
		b.Run("Mul/"+string(tier), func(b *testing.B) {
			for b.Loop() {
				m.TernaryMul(rows, columns, fill)
			}
		})
		b.Run("Combination/"+string(tier), func(b *testing.B) {
			for b.Loop() {
				m.TernaryCombination(rows, fill)(columns)
			}
		})
	}
}
