//go:build !purego

// Comparing rows with a matrix product for p < 2^50, without reducing or storing it.

#include "go_asm.h"
#include "textflag.h"
#include "avx512_amd64.h"
#include "strip_ifma_amd64.h"

#define QUOTIENTS Z26

// PAIR adds (x + b')(x' + b), with the strip's row b in Z16 and Z17, and b' in Z19 and Z20.
#define PAIR(x, xPrime, low0, high0, low1, high1) \
	VPBROADCASTQ x, Z18          \
	VPBROADCASTQ xPrime, Z21     \
	VPADDQ       Z18, Z19, Z22   \
	VPADDQ       Z21, Z16, Z23   \
	VPADDQ       Z18, Z20, Z18   \
	VPADDQ       Z21, Z17, Z21   \
	VPMADD52LUQ  Z22, Z23, low0  \
	VPMADD52HUQ  Z22, Z23, high0 \
	VPMADD52LUQ  Z18, Z21, low1  \
	VPMADD52HUQ  Z18, Z21, high1

// COMPARE takes x = word + excess - (low + high·R)/R, unreduced. If p divides x, then x/p mod 2^64
// is small. Conversely, a small k has k·p ≡ x mod 2^64 only if k·p = x, as both are within ±2^62.
#define COMPARE(low, high, k, word, columnExcess) \
	VPADDQ.Z    word, columnExcess, k, Z17 \
	VPADDQ      Z18, Z17, Z17              \
	VPXORQ      Z16, Z16, Z16              \
	VPMADD52LUQ INV, low, Z16              \ // q = low/p mod R
	VPSRLQ      $52, low, low              \
	VPSUBQ      high, Z17, Z17             \
	VPSUBQ      low, Z17, Z17              \
	VPMADD52HUQ P, Z16, Z17                \ // x
	VPMULLQ     INV, Z17, Z17              \
	VPABSQ      Z17, Z17                   \
	VPORQ       Z17, QUOTIENTS, k, QUOTIENTS

// R9 is the strip's first column. DI points to the rows, and CX to their excess.
#define COMPARE_ROW(r, low0, high0, low1, high1) \
	MOVQ         (24*r)(DI), AX               \
	VPBROADCASTQ (8*r)(CX), Z18               \
	COMPARE(low0, high0, K1, (AX)(R9*8), Z19) \
	COMPARE(low1, high1, K2, 64(AX)(R9*8), Z20)

// func rowsDifferIFMA(m *Modulus, rows *[4][]uint64, a, b *uint64, inner, cols int, rowExcess *[4]uint64, columnExcess *uint64) bool
TEXT ·rowsDifferIFMA(SB), NOSPLIT, $0-65
	MOVQ m+0(FP), AX
	CONSTANT(wideConstants_p, P)
	CONSTANT(wideConstants_inv, INV)
	VPXORQ QUOTIENTS, QUOTIENTS, QUOTIENTS
	MOVQ   rows+8(FP), DI
	MOVQ   inner+32(FP), R8
	MOVQ   cols+40(FP), R10 // those that remain
	MOVQ   R8, R12
	SHRQ   $1, R12          // pairs
	SHLQ   $3, R8
	LEAQ   (R8)(R8*2), R11
	LEAQ   (R10*8), DX
	MOVQ   R12, R13
	IMULQ  DX, R13          // from b to b'
	XORL   R9, R9

strip:
	MOVL    $16, CX
	CMPQ    R10, CX
	CMOVQLT R10, CX
	STRIP_MASKS(CX, BX)
	CLEAR_FOUR_ROWS
	MOVQ a+16(FP), SI
	MOVQ b+24(FP), BX
	LEAQ (BX)(R9*8), BX
	MOVQ R12, CX
	PCALIGN $32

pairs:
	LEAQ (SI)(R12*8), AX
	LOAD_STRIP
	VMOVDQU64.Z (BX)(R13*1), K1, Z19
	VMOVDQU64.Z 64(BX)(R13*1), K2, Z20
	PAIR((SI), (AX), Z0, Z1, Z2, Z3)
	PAIR((SI)(R8*1), (AX)(R8*1), Z4, Z5, Z6, Z7)
	PAIR((SI)(R8*2), (AX)(R8*2), Z8, Z9, Z10, Z11)
	PAIR((SI)(R11*1), (AX)(R11*1), Z12, Z13, Z14, Z15)
	NEXT(pairs)

	TESTQ $1, inner+32(FP)
	JZ    compare
	LEAQ  8(AX), SI // the last term has no partner
	ADDQ  R13, BX
	FOUR_ROWS

compare:
	MOVQ        rowExcess+48(FP), CX
	MOVQ        columnExcess+56(FP), AX
	VMOVDQU64.Z (AX)(R9*8), K1, Z19
	VMOVDQU64.Z 64(AX)(R9*8), K2, Z20
	COMPARE_ROW(0, Z0, Z1, Z2, Z3)
	COMPARE_ROW(1, Z4, Z5, Z6, Z7)
	COMPARE_ROW(2, Z8, Z9, Z10, Z11)
	COMPARE_ROW(3, Z12, Z13, Z14, Z15)
	ADDQ $16, R9
	SUBQ $16, R10
	JG   strip

	VPSRLQ   $const_quotientBits, QUOTIENTS, QUOTIENTS
	VPTESTMQ QUOTIENTS, QUOTIENTS, K1
	KORTESTB K1, K1
	SETNE    ret+64(FP)
	VZEROUPPER
	RET
