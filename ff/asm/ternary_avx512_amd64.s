//go:build !purego

// Products with a ternary matrix.

#include "go_asm.h"
#include "textflag.h"
#include "avx512_amd64.h"

// PLANE adds the products of one plane with the entries in Z16 and Z17 to two rows' sums.
#define PLANE(i, first, second) \
	VMOVDQU64 (64*i)(DI), Z18 \
	VPDPBUSD  Z16, Z18, first \
	VPDPBUSD  Z17, Z18, second

// PAIRS adds neighbouring lanes of a and of b, which fit 16 bits, into a.
#define PAIRS(a, b) \
	VPACKSSDW b, a, a \
	VPMADDWD  Z23, a, a

// KEEP adds the sums of four planes to half a planeSums. Each is at most 4·255 for each of 16 tiles.
#define KEEP(a, b, c, d, offset) \
	PAIRS(a, b)                \
	PAIRS(c, d)                \
	PAIRS(a, c)                \
	VPADDD    offset(BX), a, a \
	VMOVDQU32 a, offset(BX)

// func ternaryMulVNNI(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)
TEXT ·ternaryMulVNNI(SB), NOSPLIT, $0-81
	MOVQ            sums_base+0(FP), BX
	MOVQ            sums_len+8(FP), DX
	MOVQ            signs_base+48(FP), R8
	MOVQ            stride+72(FP), R9
	MOVBLZX         wide+80(FP), R10
	VBROADCASTI32X4 ·entryOfBits+0(SB), Z20
	VBROADCASTI32X4 ·entryOfBits+16(SB), Z21
	MOVL            $0x0f, AX
	VPBROADCASTB    AX, Z22
	MOVL            $1, AX
	VPBROADCASTW    AX, Z23
	XORL            R11, R11 // the shift to the two rows' half of a byte

rows:
	CLEAR(Z0, Z1, Z2, Z3)
	CLEAR(Z4, Z5, Z6, Z7)
	CLEAR(Z8, Z9, Z10, Z11)
	CLEAR(Z12, Z13, Z14, Z15)
	VPBROADCASTD R11, Z24
	MOVQ         x_base+24(FP), DI
	MOVQ         x_len+32(FP), CX
	MOVQ         R8, SI
	PCALIGN      $32

tile:
	VMOVDQU64 (SI), Z17
	VPSRLVD   Z24, Z17, Z17
	VPANDQ    Z22, Z17, Z17
	VPSHUFB   Z17, Z20, Z16
	VPSHUFB   Z17, Z21, Z17
	PLANE(0, Z0, Z8)
	PLANE(1, Z1, Z9)
	PLANE(2, Z2, Z10)
	PLANE(3, Z3, Z11)
	PLANE(4, Z4, Z12)
	PLANE(5, Z5, Z13)
	PLANE(6, Z6, Z14)
	TESTL     R10, R10
	JZ        next
	PLANE(7, Z7, Z15)

next:
	ADDQ R9, SI
	ADDQ $512, DI
	DECQ CX
	JNZ  tile

	KEEP(Z0, Z1, Z2, Z3, 0)
	KEEP(Z4, Z5, Z6, Z7, 64)
	KEEP(Z8, Z9, Z10, Z11, 128)
	KEEP(Z12, Z13, Z14, Z15, 192)
	ADDQ $256, BX
	LEAQ (R8)(R11*8), R8 // the next 64 bytes, after the second half
	LEAQ (R8)(R11*8), R8
	XORL $4, R11
	SUBQ $2, DX
	JG   rows
	VZEROUPPER
	RET

// In a combination, a tile's 64 columns are Z0 to Z7.
#define EACH_OF_TILE(BODY) \
	BODY(Z0, 0) \
	BODY(Z1, 1) \
	BODY(Z2, 2) \
	BODY(Z3, 3) \
	BODY(Z4, 4) \
	BODY(Z5, 5) \
	BODY(Z6, 6) \
	BODY(Z7, 7)

#define P      Z16
#define SHIFT  Z17
#define FACTOR Z18

// LOOK_UP adds what each half of a byte picks from its table, in Z8 and Z9 or in Z10 and Z11.
#define LOOK_UP(sum, i) \
	VPMOVZXBQ (8*i)(SI), Z12 \
	VPSRLQ    $4, Z12, Z13   \
	VPERMI2Q  Z9, Z8, Z12    \
	VPERMI2Q  Z11, Z10, Z13  \
	VPADDQ    Z12, sum, sum  \
	VPADDQ    Z13, sum, sum

#define STORE_COLUMNS(sum, i) \
	REDUCE(sum, SHIFT, FACTOR, Z12) \
	VMOVDQU64 sum, (64*i)(DI)

// func ternaryCombinationAVX512(m *Modulus, dst []uint64, halves [][2][16]uint64, signs []byte)
TEXT ·ternaryCombinationAVX512(SB), NOSPLIT, $0-80
	MOVQ m+0(FP), AX
	MOVQ dst_base+8(FP), DI
	MOVQ dst_len+16(FP), CX
	MOVQ signs_base+56(FP), SI
	CONSTANT(wideConstants_p, P)
	CONSTANT(wideConstants_barrettShift, SHIFT)
	CONSTANT(wideConstants_barrett, FACTOR)

tile:
	CLEAR(Z0, Z1, Z2, Z3)
	CLEAR(Z4, Z5, Z6, Z7)
	MOVQ halves_base+32(FP), BX
	MOVQ halves_len+40(FP), DX

quad:
	VMOVDQU64 (BX), Z8
	VMOVDQU64 64(BX), Z9
	VMOVDQU64 128(BX), Z10
	VMOVDQU64 192(BX), Z11
	EACH_OF_TILE(LOOK_UP)
	ADDQ $256, BX
	ADDQ $64, SI
	DECQ DX
	JNZ  quad

	EACH_OF_TILE(STORE_COLUMNS)
	ADDQ $512, DI
	SUBQ $64, CX
	JNZ  tile
	VZEROUPPER
	RET

// LOOK_UP_LIMBS takes columns i, i + 4, … i + 60, as a permute reads only the low four bits of a
// lane. It loads up to three bytes beyond the tile.
#define LOOK_UP_LIMBS(i, low, high) \
	VMOVDQU64 i(SI), Z13      \
	HALF(Z8, Z9, low, high)   \
	VPSRLD    $4, Z13, Z13    \
	HALF(Z10, Z11, low, high)

#define HALF(lows, highs, low, high) \
	VPERMD lows, Z13, Z14  \
	VPERMD highs, Z13, Z15 \
	VPADDD Z14, low, low   \
	VPADDD Z15, high, high

// TRANSPOSE puts the columns in order, but for leaving four from each sixteen in a register.
#define TRANSPOSE(a, b, c, d) \
	VPUNPCKLDQ  b, a, Z8     \
	VPUNPCKHDQ  b, a, Z9     \
	VPUNPCKLDQ  d, c, Z10    \
	VPUNPCKHDQ  d, c, Z11    \
	VPUNPCKLQDQ Z10, Z8, a   \
	VPUNPCKHQDQ Z10, Z8, b   \
	VPUNPCKLQDQ Z11, Z9, c   \
	VPUNPCKHQDQ Z11, Z9, d

// JOIN sets x to low + high·2^25 mod p, for the eight columns whose halves UNPACK brings together.
#define JOIN(UNPACK, low, high, x) \
	UNPACK Z19, low, x    \
	UNPACK Z19, high, Z12 \
	VPSLLQ $25, Z12, Z12  \
	VPADDQ Z12, x, x      \
	REDUCE(x, SHIFT, FACTOR, Z12)

// STORE_PAIRS takes registers with two columns of each sixteen, and stores eight of each.
#define STORE_PAIRS(a, b, c, d, offset) \
	VSHUFI64X2 $0x44, b, a, Z12       \
	VSHUFI64X2 $0xee, b, a, Z13       \
	VSHUFI64X2 $0x44, d, c, Z14       \
	VSHUFI64X2 $0xee, d, c, Z15       \
	VSHUFI64X2 $0x88, Z14, Z12, a     \
	VSHUFI64X2 $0xdd, Z14, Z12, b     \
	VSHUFI64X2 $0x88, Z15, Z13, c     \
	VSHUFI64X2 $0xdd, Z15, Z13, d     \
	VMOVDQU64  a, offset(DI)          \
	VMOVDQU64  b, (offset+128)(DI)    \
	VMOVDQU64  c, (offset+256)(DI)    \
	VMOVDQU64  d, (offset+384)(DI)

#define STORE_EIGHTS(low0, high0, low1, high1, offset) \
	JOIN(VPUNPCKLDQ, low0, high0, Z8)  \
	JOIN(VPUNPCKHDQ, low0, high0, Z9)  \
	JOIN(VPUNPCKLDQ, low1, high1, Z10) \
	JOIN(VPUNPCKHDQ, low1, high1, Z11) \
	STORE_PAIRS(Z8, Z9, Z10, Z11, offset)

// func ternaryCombinationNarrowAVX512(m *Modulus, dst []uint64, tables []limbTables, signs []byte)
TEXT ·ternaryCombinationNarrowAVX512(SB), NOSPLIT, $0-80
	MOVQ   m+0(FP), AX
	MOVQ   dst_base+8(FP), DI
	MOVQ   dst_len+16(FP), CX
	MOVQ   signs_base+56(FP), SI
	CONSTANT(wideConstants_p, P)
	CONSTANT(wideConstants_barrettShift, SHIFT)
	CONSTANT(wideConstants_barrett, FACTOR)
	VPXORQ Z19, Z19, Z19

tile:
	CLEAR(Z0, Z1, Z2, Z3)
	CLEAR(Z4, Z5, Z6, Z7)
	MOVQ    tables_base+32(FP), BX
	MOVQ    tables_len+40(FP), DX
	PCALIGN $32

quad:
	VMOVDQU64 (BX), Z8
	VMOVDQU64 64(BX), Z9
	VMOVDQU64 128(BX), Z10
	VMOVDQU64 192(BX), Z11
	LOOK_UP_LIMBS(0, Z0, Z4)
	LOOK_UP_LIMBS(1, Z1, Z5)
	LOOK_UP_LIMBS(2, Z2, Z6)
	LOOK_UP_LIMBS(3, Z3, Z7)
	ADDQ      $256, BX
	ADDQ      $64, SI
	DECQ      DX
	JNZ       quad

	TRANSPOSE(Z0, Z1, Z2, Z3)
	TRANSPOSE(Z4, Z5, Z6, Z7)
	STORE_EIGHTS(Z0, Z4, Z1, Z5, 0)
	STORE_EIGHTS(Z2, Z6, Z3, Z7, 64)
	ADDQ $512, DI
	SUBQ $64, CX
	JNZ  tile
	VZEROUPPER
	RET
