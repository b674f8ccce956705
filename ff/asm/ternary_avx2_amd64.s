//go:build !purego

// Products with a ternary matrix, by the planes of ternary_planes.go.

#include "go_asm.h"
#include "textflag.h"

#define P    laneConstants_p(AX)
#define P0   laneConstants_p0(AX)
#define P1   laneConstants_p1(AX)
#define LIMB laneConstants_limb(AX)

#include "avx2_amd64.h"

DATA constants<>+0(SB)/8, $0x0b030a0209010800 // interleaves the bytes of two words
DATA constants<>+8(SB)/8, $0x0f070e060d050c04
DATA constants<>+16(SB)/4, $0x0f0f0f0f
DATA constants<>+20(SB)/4, $0x00010001 // as 16 bits, 1 and 1
DATA constants<>+24(SB)/4, $0x00800001 // 1 and 128
GLOBL constants<>(SB), RODATA|NOPTR, $28

#define CLEAR_SUMS \
	VPXOR Y0, Y0, Y0 \
	VPXOR Y1, Y1, Y1 \
	VPXOR Y2, Y2, Y2 \
	VPXOR Y3, Y3, Y3 \
	VPXOR Y4, Y4, Y4 \
	VPXOR Y5, Y5, Y5 \
	VPXOR Y6, Y6, Y6 \
	VPXOR Y7, Y7, Y7

// ZIP interleaves a and b, by the size of two instructions, into low and b.
#define ZIP(LOW, HIGH, a, b, low) \
	LOW  b, a, low \
	HIGH b, a, b

#define ZIP16(a, b, low) ZIP(VPUNPCKLWD, VPUNPCKHWD, a, b, low)
#define ZIP32(a, b, low) ZIP(VPUNPCKLDQ, VPUNPCKHDQ, a, b, low)
#define ZIP64(a, b, low) ZIP(VPUNPCKLQDQ, VPUNPCKHQDQ, a, b, low)

// LOAD_PAIRS gives each half of y two words, as eight pairs of bytes.
#define LOAD_PAIRS(i, x, y) \
	VMOVDQU     (16*i)(SI), x            \
	VINSERTI128 $1, (128+16*i)(SI), y, y \
	VPSHUFB     Y15, y, y

#define STORE_PLANES(i, a, b) \
	ZIP64(a, b, Y12)         \
	VMOVDQU Y12, (64*i)(DI) \
	VMOVDQU b, (64*i+64)(DI)

// func splitPlanesAVX2(dst []planeTile, x []uint64)
TEXT ·splitPlanesAVX2(SB), NOSPLIT, $0-48
	MOVQ           dst_base+0(FP), DI
	MOVQ           x_base+24(FP), SI
	MOVQ           x_len+32(FP), CX
	VBROADCASTI128 constants<>+0(SB), Y15
	MOVQ           $32, DX // to a tile's second half, or else to the next tile

half: // an 8 × 8 transpose of the pairs
	LOAD_PAIRS(0, X0, Y0)
	LOAD_PAIRS(1, X1, Y1)
	LOAD_PAIRS(2, X2, Y2)
	LOAD_PAIRS(3, X3, Y3)
	LOAD_PAIRS(4, X4, Y4)
	LOAD_PAIRS(5, X5, Y5)
	LOAD_PAIRS(6, X6, Y6)
	LOAD_PAIRS(7, X7, Y7)
	ZIP16(Y0, Y1, Y8)
	ZIP16(Y2, Y3, Y9)
	ZIP16(Y4, Y5, Y10)
	ZIP16(Y6, Y7, Y11)
	ZIP32(Y8, Y9, Y0)
	ZIP32(Y10, Y11, Y2)
	ZIP32(Y1, Y3, Y4)
	ZIP32(Y5, Y7, Y6)
	STORE_PLANES(0, Y0, Y2)
	STORE_PLANES(2, Y9, Y11)
	STORE_PLANES(4, Y4, Y6)
	STORE_PLANES(6, Y3, Y7)
	ADDQ $256, SI
	ADDQ DX, DI
	XORQ $(32^480), DX
	SUBQ $32, CX
	JNZ  half
	VZEROUPPER
	RET

// PLANE adds the products of a plane with the entries in Y8 and Y9 to a sum. Its lanes of 16 bits
// gain at most 4·255 from each of 16 tiles.
#define PLANE(i, sum) \
	VMOVDQU    (64*i)(DI), Y10    \
	VMOVDQU    (64*i+32)(DI), Y11 \
	VPMADDUBSW Y8, Y10, Y10       \
	VPMADDUBSW Y9, Y11, Y11       \
	VPADDW     Y10, sum, sum      \
	VPADDW     Y11, sum, sum

// ENTRIES decodes a row's entries from 32 bytes.
#define ENTRIES(memory, y) \
	VMOVDQU memory, y \
	VPSRLVD Y12, y, y \
	VPAND   Y14, y, y \
	VPSHUFB y, Y13, y

// KEEP adds the sums of four planes to half a planeSums.
#define KEEP(a, b, c, d, offset) \
	VPHADDW  b, a, a          \
	VPHADDW  d, c, c          \
	VPMADDWD Y15, a, a        \
	VPMADDWD Y15, c, c        \
	VPHADDD  c, a, a          \
	VPADDD   offset(BX), a, a \
	VMOVDQU  a, offset(BX)

// func ternaryMulAVX2(sums []planeSums, x []planeTile, signs []byte, stride int, wide bool)
TEXT ·ternaryMulAVX2(SB), NOSPLIT, $0-81
	MOVQ           sums_base+0(FP), BX
	MOVQ           sums_len+8(FP), DX
	MOVQ           signs_base+48(FP), R8
	MOVQ           stride+72(FP), R9
	MOVBLZX        wide+80(FP), R10
	VBROADCASTI128 ·entryOfBits(SB), Y13
	VPBROADCASTD   constants<>+16(SB), Y14
	VPBROADCASTD   constants<>+20(SB), Y15
	XORL           R11, R11 // twice the row

row:
	CLEAR_SUMS
	MOVQ         R11, AX
	ANDQ         $7, AX
	VMOVQ        AX, X12
	VPBROADCASTD X12, Y12 // the shift to its bits
	MOVQ         R11, AX
	ANDQ         $-8, AX
	LEAQ         (R8)(AX*8), SI
	MOVQ         x_base+24(FP), DI
	MOVQ         x_len+32(FP), CX
	PCALIGN      $32

tile:
	ENTRIES((SI), Y8)
	ENTRIES(32(SI), Y9)
	PLANE(0, Y0)
	PLANE(1, Y1)
	PLANE(2, Y2)
	PLANE(3, Y3)
	PLANE(4, Y4)
	PLANE(5, Y5)
	PLANE(6, Y6)
	TESTL R10, R10
	JZ    next
	PLANE(7, Y7)

next:
	ADDQ R9, SI
	ADDQ $512, DI
	DECQ CX
	JNZ  tile

	KEEP(Y0, Y1, Y2, Y3, 0)
	KEEP(Y4, Y5, Y6, Y7, 64)
	ADDQ $128, BX
	ADDQ $2, R11
	DECQ DX
	JNZ  row
	VZEROUPPER
	RET

// A combination takes sixteen columns at a time. A register's low half has plane i of them, and its
// high half plane i + 4.

// LOOK_UP adds the digits that the bytes' halves in Y8 and Y9 pick. Each 16 bits of both sum a pair
// of columns, as even + 256·odd, and odd sums the second alone.
#define LOOK_UP(i, both, odd) \
	VMOVDQU (32*i)(BX), Y10     \
	VMOVDQU (128+32*i)(BX), Y11 \
	VPSHUFB Y8, Y10, Y10        \
	VPSHUFB Y9, Y11, Y11        \
	VPADDB  Y11, Y10, Y10       \
	VPADDW  Y10, both, both     \
	VPSRLW  $8, Y10, Y10        \
	VPADDW  Y10, odd, odd

// SEPARATE leaves the sums of columns 0 to 7 in both, and of 8 to 15 in odd. Each is below 2^14.
#define SEPARATE(both, odd) \
	VPSLLW $8, odd, Y8  \
	VPSUBW Y8, both, Y8 \
	ZIP16(Y8, odd, both)

// STORE_FOUR joins four columns' digits s0 to s7, and reduces them by Barrett's method.
#define STORE_FOUR(UNPACK, a, b, c, d, offset) \
	UNPACK       b, a, Y8                               \
	UNPACK       d, c, Y9                               \
	VPMADDWD     Y15, Y8, Y8                            \ // s0 + 2^7·s1, and s4 + 2^7·s5
	VPMADDWD     Y15, Y9, Y9                            \ // s2 + 2^7·s3, and s6 + 2^7·s7
	VPUNPCKLDQ   Y13, Y8, Y10                           \
	VPUNPCKHDQ   Y13, Y8, Y8                            \
	VPUNPCKLDQ   Y13, Y9, Y11                           \
	VPUNPCKHDQ   Y13, Y9, Y9                            \
	VPSLLQ       $14, Y11, Y11                          \
	VPSLLQ       $14, Y9, Y9                            \
	VPADDQ       Y11, Y10, Y10                          \ // s0 to s3, and s4 to s7, of two columns
	VPADDQ       Y9, Y8, Y8                             \ // and of the other two
	VPERM2I128   $0x31, Y8, Y10, Y9                     \
	VINSERTI128  $1, X8, Y10, Y8                        \
	VPSLLQ       $28, Y9, Y9                            \
	VPADDQ       Y9, Y8, Y8                             \ // t < 2^7·p
	VPSRLVQ      laneConstants_barrettShift(AX), Y8, Y9 \
	VPMULUDQ     laneConstants_barrett(AX), Y9, Y9      \
	VPSRLQ       $32, Y9, Y9                            \ // q = ⌊t/p⌋, or one less
	VPMULUDQ     P1, Y9, Y10                            \
	VPMULUDQ     P0, Y9, Y9                             \
	VPSLLVQ      LIMB, Y10, Y10                         \
	VPSUBQ       Y9, Y8, Y8                             \
	VPSUBQ       Y10, Y8, Y8                            \ // t - q·p < 2p
	TRIM(Y8, Y9)                                        \
	VMOVDQU      Y8, offset(DI)

// func ternaryCombinationAVX2(c *laneConstants, dst []uint64, tables []planeTables, signs []byte)
TEXT ·ternaryCombinationAVX2(SB), NOSPLIT, $0-80
	MOVQ         c+0(FP), AX
	MOVQ         dst_base+8(FP), DI
	MOVQ         dst_len+16(FP), CX
	MOVQ         signs_base+56(FP), R8
	VPXOR        Y13, Y13, Y13
	VPBROADCASTD constants<>+16(SB), Y14
	VPBROADCASTD constants<>+24(SB), Y15

columns:
	CLEAR_SUMS
	MOVQ    tables_base+32(FP), BX
	MOVQ    tables_len+40(FP), DX
	MOVQ    R8, SI
	PCALIGN $32

quad:
	VBROADCASTI128 (SI), Y8
	VPSRLW         $4, Y8, Y9
	VPAND          Y14, Y8, Y8
	VPAND          Y14, Y9, Y9
	LOOK_UP(0, Y0, Y4)
	LOOK_UP(1, Y1, Y5)
	LOOK_UP(2, Y2, Y6)
	LOOK_UP(3, Y3, Y7)
	ADDQ           $256, BX
	ADDQ           $64, SI
	DECQ           DX
	JNZ            quad

	SEPARATE(Y0, Y4)
	SEPARATE(Y1, Y5)
	SEPARATE(Y2, Y6)
	SEPARATE(Y3, Y7)
	STORE_FOUR(VPUNPCKLWD, Y0, Y1, Y2, Y3, 0)
	STORE_FOUR(VPUNPCKHWD, Y0, Y1, Y2, Y3, 32)
	STORE_FOUR(VPUNPCKLWD, Y4, Y5, Y6, Y7, 64)
	STORE_FOUR(VPUNPCKHWD, Y4, Y5, Y6, Y7, 96)
	ADDQ  $128, DI
	ADDQ  $16, R8
	SUBQ  $16, CX
	TESTQ $63, CX
	JNZ   columns
	LEAQ  -48(SI), R8 // the next tile
	TESTQ CX, CX
	JNZ   columns
	VZEROUPPER
	RET
