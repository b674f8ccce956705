//go:build !purego

// Products with a ternary matrix, by the planes of ternary_planes.go, sixteen columns at a time.

#include "go_asm.h"
#include "textflag.h"
#include "scalar_arm64.h"

#define CLEAR(a, b, c, d) \
	VMOVI $0, a.B16 \
	VMOVI $0, b.B16 \
	VMOVI $0, c.B16 \
	VMOVI $0, d.B16

#define CLEAR_SUMS \
	CLEAR(V0, V1, V2, V3)   \
	CLEAR(V4, V5, V6, V7)   \
	CLEAR(V8, V9, V10, V11) \
	CLEAR(V12, V13, V14, V15)

// SIGNED adds 128 to seven digits, with carries, and takes it from each again without.
#define SIGNED(v) \
	VADD V31.D2, v.D2, v.D2 \
	VEOR V31.B16, v.B16, v.B16

#define UNZIP(a, b, even, odd) \
	VUZP1 b.B16, a.B16, even.B16 \
	VUZP2 b.B16, a.B16, odd.B16

// Three shuffles of this kind take byte b of word w, at 8w + b, to 16b + w.
#define UNZIP_ALL(a, b, c, d, e, f, g, h, s, t, u, v, w, x, y, z) \
	UNZIP(a, b, s, w) \
	UNZIP(c, d, t, x) \
	UNZIP(e, f, u, y) \
	UNZIP(g, h, v, z)

// func splitPlanesARM64(dst []planeTile, x []uint64)
TEXT ·splitPlanesARM64(SB), NOSPLIT, $0-48
	MOVD dst_base+0(FP), R0
	MOVD x_base+24(FP), R1
	MOVD x_len+32(FP), R2
	MOVD $0x0080808080808080, R3
	VDUP R3, V31.D2

columns:
	VLD1.P 64(R1), [V0.D2, V1.D2, V2.D2, V3.D2]
	VLD1.P 64(R1), [V4.D2, V5.D2, V6.D2, V7.D2]
	SIGNED(V0); SIGNED(V1); SIGNED(V2); SIGNED(V3)
	SIGNED(V4); SIGNED(V5); SIGNED(V6); SIGNED(V7)
	UNZIP_ALL(V0, V1, V2, V3, V4, V5, V6, V7, V8, V9, V10, V11, V12, V13, V14, V15)
	UNZIP_ALL(V8, V9, V10, V11, V12, V13, V14, V15, V0, V1, V2, V3, V4, V5, V6, V7)
	UNZIP_ALL(V0, V1, V2, V3, V4, V5, V6, V7, V8, V9, V10, V11, V12, V13, V14, V15)
	VST1.P [V8.B16, V9.B16, V10.B16, V11.B16], 64(R0)
	VST1.P [V12.B16, V13.B16, V14.B16, V15.B16], 64(R0)
	SUBS   $16, R2
	BNE    columns
	RET

// Go's assembler lacks these two, which take registers by number.
#define SDOT(m, n, d) WORD $(0x4e809400 | m<<16 | n<<5 | d) // d.4S += n.16B · m.16B, by fours
#define USHL(m, n, d) WORD $(0x6e204400 | m<<16 | n<<5 | d) // d.16B = n.16B << m.16B

// PLANE adds the products of a plane with the entries in V24 and V25 to two rows' sums.
#define PLANE(plane, first, second) \
	SDOT(24, plane, first) \
	SDOT(25, plane, second)

// KEEP adds the sums of four planes to half a planeSums.
#define KEEP(a, b, c, d) \
	VADDP  b.S4, a.S4, a.S4   \
	VADDP  d.S4, c.S4, c.S4   \
	VADDP  c.S4, a.S4, a.S4   \
	VLD1   (R0), [V24.S4]     \
	VADD   V24.S4, a.S4, a.S4 \
	VST1   [a.S4], (R0)       \
	ADD    $64, R0

// func ternaryMulARM64(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)
TEXT ·ternaryMulARM64(SB), NOSPLIT, $0-81
	MOVD  sums_base+0(FP), R0
	MOVD  sums_len+8(FP), R1
	MOVD  signs_base+48(FP), R2
	MOVD  stride+72(FP), R3
	MOVBU wide+80(FP), R4
	MOVD  $·entryOfBits(SB), R5
	VLD1  (R5), [V28.B16, V29.B16]
	VMOVI $0x0f, V30.B16
	SUB   $64, R3
	MOVD  ZR, R5 // the shift to the two rows' half of a byte

rows:
	CLEAR_SUMS
	NEG  R5, R6
	VDUP R6, V31.B16
	MOVD x_base+24(FP), R6
	MOVD x_len+32(FP), R7
	MOVD R2, R8

tile:
	ADD $64, R8, R9

columns:
	VLD1.P 16(R8), [V25.B16]
	VLD1.P 64(R6), [V16.B16, V17.B16, V18.B16, V19.B16]
	VLD1.P 64(R6), [V20.B16, V21.B16, V22.B16, V23.B16]
	USHL(31, 25, 25)
	VAND   V30.B16, V25.B16, V25.B16
	VTBL   V25.B16, [V28.B16], V24.B16
	VTBL   V25.B16, [V29.B16], V25.B16
	PLANE(16, 0, 8)
	PLANE(17, 1, 9)
	PLANE(18, 2, 10)
	PLANE(19, 3, 11)
	PLANE(20, 4, 12)
	PLANE(21, 5, 13)
	PLANE(22, 6, 14)
	CBZ    R4, next
	PLANE(23, 7, 15)

next:
	CMP  R9, R8
	BNE  columns
	ADD  R3, R8
	SUBS $1, R7
	BNE  tile

	KEEP(V0, V1, V2, V3)
	KEEP(V4, V5, V6, V7)
	KEEP(V8, V9, V10, V11)
	KEEP(V12, V13, V14, V15)
	ADD  R5<<4, R2 // the next 64 bytes, after the second half
	EOR  $4, R5
	SUBS $2, R1
	BGT  rows
	RET

// LOOK_UP adds the digits that the bytes' halves in V24 and V25 pick, to the sums of columns 0 to 7
// and of 8 to 15. Each stays below 2^14.
#define LOOK_UP(first, second, left, right) \
	VTBL    V24.B16, [first.B16], V26.B16  \
	VTBL    V25.B16, [second.B16], V27.B16 \
	VADD    V27.B16, V26.B16, V26.B16      \
	VUADDW  V26.B8, left.H8, left.H8       \
	VUADDW2 V26.B16, right.H8, right.H8

#define LOAD_TABLES \
	VLD1.P 64(R4), [V16.B16, V17.B16, V18.B16, V19.B16] \
	VLD1.P 64(R7), [V20.B16, V21.B16, V22.B16, V23.B16]

// JOIN16 and JOIN32 widen a + b·2^7 and a + b·2^14, into the first and the last half of their lanes.
#define JOIN16(a, b, first, last) \
	VUSHLL  $7, b.H4, first.S4       \
	VUSHLL2 $7, b.H8, last.S4        \
	VUADDW  a.H4, first.S4, first.S4 \
	VUADDW2 a.H8, last.S4, last.S4

#define JOIN32(a, b, first, last) \
	VUSHLL  $14, b.S2, first.D2      \
	VUSHLL2 $14, b.S4, last.D2       \
	VUADDW  a.S2, first.D2, first.D2 \
	VUADDW2 a.S4, last.D2, last.D2

// STORE_TWO reduces low + high·2^28, which is below 2^7·p.
#define STORE_TWO(low, high) \
	VSHL  $28, high.D2, high.D2   \
	VADD  high.D2, low.D2, low.D2 \
	VMOV  low.D[0], R8            \
	VMOV  low.D[1], R9            \
	MONTMUL(R8, R12, R10)         \
	MONTMUL(R9, R12, R11)         \
	STP.P (R8, R9), 16(R1)

#define STORE_FOUR(a, b, c, d) \
	JOIN32(a, b, V24, V25) \
	JOIN32(c, d, V26, V27) \
	STORE_TWO(V24, V26)    \
	STORE_TWO(V25, V27)

#define STORE_EIGHT(a, b, c, d, e, f, g, h) \
	JOIN16(a, b, V16, V20)         \
	JOIN16(c, d, V17, V21)         \
	JOIN16(e, f, V18, V22)         \
	JOIN16(g, h, V19, V23)         \
	STORE_FOUR(V16, V17, V18, V19) \
	STORE_FOUR(V20, V21, V22, V23)

// func ternaryCombinationARM64(m *Modulus, dst []uint64, tables []planeTables, signs []byte)
TEXT ·ternaryCombinationARM64(SB), NOSPLIT, $0-80
	MOVD  m+0(FP), R0
	MOVD  dst_base+8(FP), R1
	MOVD  dst_len+16(FP), R2
	MOVD  signs_base+56(FP), R3
	MOVD  Modulus_wrap(R0), R12
	SETUP
	VMOVI $0x0f, V30.B16

columns:
	CLEAR_SUMS
	MOVD tables_base+32(FP), R4
	MOVD tables_len+40(FP), R5
	MOVD R3, R6

quad:
	VLD1  (R6), [V24.B16]
	VUSHR $4, V24.B16, V25.B16
	VAND  V30.B16, V24.B16, V24.B16
	ADD   $128, R4, R7 // the second half's tables
	LOAD_TABLES
	LOOK_UP(V16, V20, V0, V8)
	LOOK_UP(V17, V21, V1, V9)
	LOOK_UP(V18, V22, V2, V10)
	LOOK_UP(V19, V23, V3, V11)
	LOAD_TABLES
	LOOK_UP(V16, V20, V4, V12)
	LOOK_UP(V17, V21, V5, V13)
	LOOK_UP(V18, V22, V6, V14)
	LOOK_UP(V19, V23, V7, V15)
	MOVD  R7, R4
	ADD   $64, R6
	SUBS  $1, R5
	BNE   quad

	STORE_EIGHT(V0, V1, V2, V3, V4, V5, V6, V7)
	STORE_EIGHT(V8, V9, V10, V11, V12, V13, V14, V15)
	ADD  $16, R3
	SUB  $16, R2
	TST  $63, R2
	BNE  columns
	SUB  $48, R6, R3 // the next tile
	CBNZ R2, columns
	RET
