//go:build !purego

// The search of tree.go, for sixteen samples at a time. NEON permutes bytes, so V8 to V15 each hold
// one byte of every r, and V16 to V31 each hold one byte of sixteen nodes.

#include "go_asm.h"
#include "textflag.h"

#define H     V0.B16
#define PLACE V1.B16 // of node h in the registers
#define BELOW V2.B16 // -1 where r is below the node, in the bytes so far
#define NODE  V3.B16
#define SIGN  V6.B16 // -1 or 0
#define PLACE2 V7.B16 // in a second table

// ABOVE is CMHI V4.16B, V3.16B, Vn.16B, which Go's assembler lacks: -1 where NODE exceeds Vn.
#define ABOVE(n) WORD $(0x6e203464 | n<<16)

// COMPARE lets a higher byte decide, unless it equals the node's.
#define COMPARE(r, n) \
	ABOVE(n)                  \
	VCMEQ r.B16, NODE, V5.B16 \
	VBIF  V5.B16, V4.B16, BELOW

// DESCEND sets h to 2h, plus 1 if r is below the node whose bytes LOOK_UP finds.
#define DESCEND(LOOK_UP) \
	VEOR BELOW, BELOW, BELOW          \
	LOOK_UP(V16, V24); COMPARE(V8, 8)   \
	LOOK_UP(V17, V25); COMPARE(V9, 9)   \
	LOOK_UP(V18, V26); COMPARE(V10, 10) \
	LOOK_UP(V19, V27); COMPARE(V11, 11) \
	LOOK_UP(V20, V28); COMPARE(V12, 12) \
	LOOK_UP(V21, V29); COMPARE(V13, 13) \
	LOOK_UP(V22, V30); COMPARE(V14, 14) \
	LOOK_UP(V23, V31); COMPARE(V15, 15) \
	VADD H, H, H                      \
	VSUB BELOW, H, H

#define AMONG_FIRST(first, second) VTBL H, [first.B16], NODE
#define AMONG_16(first, second)    VTBL PLACE, [second.B16], NODE

// A place beyond its table leaves NODE as it is.
#define AMONG_32(first, second) \
	VTBL PLACE, [first.B16], NODE \
	VTBX PLACE2, [second.B16], NODE

#define PLACE_FROM(node, place) \
	VMOVI $node, place \
	VSUB  place, H, place

#define LOAD_FIRST \
	VLD1.P 64(R5), [V16.B16, V17.B16, V18.B16, V19.B16] \
	VLD1.P 64(R5), [V20.B16, V21.B16, V22.B16, V23.B16]

#define LOAD_SECOND \
	VLD1.P 64(R5), [V24.B16, V25.B16, V26.B16, V27.B16] \
	VLD1.P 64(R5), [V28.B16, V29.B16, V30.B16, V31.B16]

#define BYTES(a, b, low, high) \
	VUZP1 b.B16, a.B16, low.B16 \
	VUZP2 b.B16, a.B16, high.B16

#define PRIME      R10
#define ONE        R11
#define RECIPROCAL R12

// ADD_EIGHT adds the signed bytes of a register to the next eight words.
#define ADD_EIGHT(samples) \
	ADD_ONE(samples, 0); ADD_ONE(samples, 8); ADD_ONE(samples, 16); ADD_ONE(samples, 24) \
	ADD_ONE(samples, 32); ADD_ONE(samples, 40); ADD_ONE(samples, 48); ADD_ONE(samples, 56)

#define ADD_ONE(samples, bit) \
	MOVD   (R1), R8            \
	SBFX   $bit, samples, $8, R9 \
	ADD    PRIME<<6, R8, R8    \
	MADD   ONE, R8, R9, R8     \ // t = x + 64p + v·one, in (0, 2^7·p)
	UMULH  RECIPROCAL, R8, R9  \ // ⌊t/p⌋, or one less
	MSUB   PRIME, R8, R9, R8   \
	SUBS   PRIME, R8, R9       \
	CSEL   LO, R8, R9, R8      \
	MOVD.P R8, 8(R1)

// func addARM64(k *kernel, x []uint64, bits []byte, tree *[4][8][16]byte)
TEXT ·addARM64(SB), NOSPLIT, $0-64
	MOVD k+0(FP), R0
	MOVD x_base+8(FP), R1
	MOVD x_len+16(FP), R2
	MOVD bits_base+32(FP), R3
	MOVD kernel_p(R0), PRIME
	MOVD kernel_one(R0), ONE
	MOVD kernel_reciprocal(R0), RECIPROCAL

samples:
	VLD4.P 64(R3), [V0.H8, V1.H8, V2.H8, V3.H8]
	VLD4.P 64(R3), [V4.H8, V5.H8, V6.H8, V7.H8]
	BYTES(V0, V4, V8, V9)
	BYTES(V1, V5, V10, V11)
	BYTES(V2, V6, V12, V13)
	BYTES(V3, V7, V14, V15)
	VMOVI  $0x80, V7.B16
	VCMTST V7.B16, V15.B16, SIGN
	VMOVI  $0x7f, V7.B16
	VAND   V7.B16, V15.B16, V15.B16

	MOVD  tree+56(FP), R5
	LOAD_FIRST
	LOAD_SECOND
	VMOVI $1, H
	DESCEND(AMONG_FIRST)
	DESCEND(AMONG_FIRST)
	DESCEND(AMONG_FIRST)
	DESCEND(AMONG_FIRST)
	PLACE_FROM(16, PLACE)
	DESCEND(AMONG_16)
	LOAD_FIRST
	LOAD_SECOND
	PLACE_FROM(32, PLACE)
	PLACE_FROM(48, PLACE2)
	DESCEND(AMONG_32)

	PLACE_FROM(64, PLACE) // the magnitude
	VEOR SIGN, PLACE, PLACE
	VSUB SIGN, PLACE, PLACE
	VMOV V1.D[0], R6
	VMOV V1.D[1], R7
	ADD_EIGHT(R6)
	ADD_EIGHT(R7)
	SUBS $16, R2
	BNE  samples
	RET
