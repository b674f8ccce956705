//go:build !purego

package asm

import "math/bits"

func (m *Modulus) addFast(dst, a, b []uint64) int {
	switch m.lanes.path {
	case pathIFMA, pathAVX512:
		addAVX512(m, dst, a, b)
	case pathAVX2:
		return addAVX2(&m.lanes, dst, a, b)
	default:
		return 0
	}
	return len(dst)
}

func (m *Modulus) subFast(dst, a, b []uint64) int {
	switch m.lanes.path {
	case pathIFMA, pathAVX512:
		subAVX512(m, dst, a, b)
	case pathAVX2:
		return subAVX2(&m.lanes, dst, a, b)
	default:
		return 0
	}
	return len(dst)
}

func (m *Modulus) mulFast(dst, a, b []uint64) int {
	switch m.lanes.path {
	case pathIFMA:
		mulIFMA(m, dst, a, b)
	case pathAVX512:
		mulAVX512(m, dst, a, b)
	case pathAVX2:
		if m.lanes.p0[0] == 1 {
			return mulSparseAVX2(&m.lanes, dst, a, b)
		}
		return mulAVX2(&m.lanes, dst, a, b)
	default:
		return 0
	}
	return len(dst)
}

func (m *Modulus) scaleFast(dst, a []uint64, factor uint64) int {
	switch m.lanes.path {
	case pathIFMA:
		scaleIFMA(m, dst, a, factor)
	case pathAVX512:
		scaleAVX512(m, dst, a, factor)
	case pathAVX2:
		if m.bits <= 50 {
			return scaleFloatAVX2(&m.lanes, dst, a, m.centredFloat(factor))
		}
		return scaleAVX2(&m.lanes, dst, a, factor)
	default:
		return 0
	}
	return len(dst)
}

func (m *Modulus) addScaledFast(dst, a []uint64, factor uint64) int {
	switch m.lanes.path {
	case pathIFMA:
		addScaledIFMA(m, dst, a, factor)
	case pathAVX512:
		addScaledAVX512(m, dst, a, factor)
	case pathAVX2:
		if m.bits <= 50 {
			return addScaledFloatAVX2(&m.lanes, dst, a, m.centredFloat(factor))
		}
		return addScaledAVX2(&m.lanes, dst, a, factor)
	default:
		return 0
	}
	return len(dst)
}

func (m *Modulus) mulBucketsFast(buckets []uint64, width int, index []uint16, src []uint64, stride int) bool {
	switch m.lanes.path {
	case pathIFMA, pathAVX512:
		mulBucketsAVX512(m, buckets, width, index, src, stride)
	case pathAVX2:
		mulBucketsAVX2(&m.lanes, buckets, width, index, src, stride)
	default:
		return false
	}
	return true
}

// The kernels that work by limbs take up to limbTerms products. MULX is as fast below fewTerms.
const limbTerms, fewTerms = 256, 64

// The kernel for p < 2^50 costs less to start and to finish.
const fewNarrowTerms = 16

func (m *Modulus) sumProducts(a, b []uint64) (hi, lo uint64) {
	switch m.lanes.path {
	case pathIFMA:
		return sumProductsIFMA(a, b)
	case pathGeneric:
		return sumProductsGeneric(a, b)
	case pathAVX2:
		if m.bits <= 50 && len(a) >= fewNarrowTerms {
			return sumProductsNarrowAVX2(a, b)
		}
	}
	for len(a) > 0 {
		var h, l, carry uint64
		n := min(len(a), limbTerms) &^ 7
		switch {
		case n < fewTerms:
			n = len(a)
			h, l = sumProductsMULX(a, b)
		case m.lanes.path == pathAVX512:
			h, l = sumProductsAVX512(a[:n], b)
		default:
			h, l = sumProductsAVX2(a[:n], b)
		}
		lo, carry = bits.Add64(lo, l, 0)
		hi, a, b = hi+h+carry, a[n:], b[n:]
	}
	return hi, lo
}

//go:noescape
func sumProductsAVX512(a, b []uint64) (hi, lo uint64)

//go:noescape
func sumProductsAVX2(a, b []uint64) (hi, lo uint64)

//go:noescape
func sumProductsNarrowAVX2(a, b []uint64) (hi, lo uint64)

//go:noescape
func sumProductsIFMA(a, b []uint64) (hi, lo uint64)

//go:noescape
func sumProductsMULX(a, b []uint64) (hi, lo uint64)

//go:noescape
func mulIFMA(m *Modulus, dst, a, b []uint64)

//go:noescape
func addAVX512(m *Modulus, dst, a, b []uint64)

//go:noescape
func subAVX512(m *Modulus, dst, a, b []uint64)

//go:noescape
func mulAVX512(m *Modulus, dst, a, b []uint64)

//go:noescape
func scaleIFMA(m *Modulus, dst, a []uint64, factor uint64)

//go:noescape
func addScaledIFMA(m *Modulus, dst, a []uint64, factor uint64)

//go:noescape
func scaleAVX512(m *Modulus, dst, a []uint64, factor uint64)

//go:noescape
func addScaledAVX512(m *Modulus, dst, a []uint64, factor uint64)

//go:noescape
func mulBucketsAVX512(m *Modulus, buckets []uint64, width int, index []uint16, src []uint64, stride int)

//go:noescape
func mulBucketsAVX2(c *laneConstants, buckets []uint64, width int, index []uint16, src []uint64, stride int)

// These take len(dst) rounded down to a multiple of 4, and return that count.

//go:noescape
func addAVX2(c *laneConstants, dst, a, b []uint64) int

//go:noescape
func subAVX2(c *laneConstants, dst, a, b []uint64) int

//go:noescape
func mulAVX2(c *laneConstants, dst, a, b []uint64) int

//go:noescape
func mulSparseAVX2(c *laneConstants, dst, a, b []uint64) int

//go:noescape
func scaleAVX2(c *laneConstants, dst, a []uint64, factor uint64) int

//go:noescape
func addScaledAVX2(c *laneConstants, dst, a []uint64, factor uint64) int

//go:noescape
func scaleFloatAVX2(c *laneConstants, dst, a []uint64, factor uint64) int

//go:noescape
func addScaledFloatAVX2(c *laneConstants, dst, a []uint64, factor uint64) int
