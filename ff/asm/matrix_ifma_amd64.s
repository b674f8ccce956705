//go:build !purego

// The matrix product for p < 2^50.

#include "go_asm.h"
#include "textflag.h"
#include "avx512_amd64.h"
#include "strip_ifma_amd64.h"

#define SHIFT  Z26
#define FACTOR Z27

// The stride of dst is that of b.
#define SETUP \
	MOVQ m+0(FP), AX                            \
	MOVQ dst+8(FP), DI                          \
	MOVQ a+16(FP), R9                           \
	MOVQ rows+32(FP), R10                       \
	MOVQ inner+48(FP), R8                       \
	MOVQ cols+56(FP), DX                        \
	MOVQ width+64(FP), CX                       \
	SHLQ $3, R8                                 \
	SHLQ $3, DX                                 \
	STRIP_MASKS(CX, BX)                         \
	CONSTANT(wideConstants_p, P)                \
	CONSTANT(wideConstants_inv, INV)            \
	CONSTANT(wideConstants_barrettShift, SHIFT) \
	CONSTANT(wideConstants_barrett, FACTOR)

#define START \
	MOVQ R9, SI         \
	MOVQ b+24(FP), BX   \
	MOVQ depth+40(FP), CX

// FINISH adds (low + high·R)/R to the words at dst.
#define FINISH(low, high, k, dst) \
	VMOVDQU64.Z dst, k, Z18         \
	VPXORQ      Z16, Z16, Z16       \
	VPXORQ      Z17, Z17, Z17       \
	VPMADD52LUQ INV, low, Z16       \ // q = low/p mod R
	VPMADD52HUQ P, Z16, Z17         \
	VPSRLQ      $52, low, low       \
	VPADDQ      Z18, high, high     \
	VPADDQ      P, low, low         \
	VPADDQ      low, high, high     \
	VPSUBQ      Z17, high, high     \ // below (depth/4 + 3)·p
	REDUCE(high, SHIFT, FACTOR, low) \
	VMOVDQU64   high, k, dst

#define FINISH_ROW(low0, high0, low1, high1) \
	FINISH(low0, high0, K1, (DI))   \
	FINISH(low1, high1, K2, 64(DI)) \
	ADDQ DX, DI

// func mulStripIFMA(m *Modulus, dst, a, b *uint64, rows, depth, inner, cols, width int)
TEXT ·mulStripIFMA(SB), NOSPLIT, $0-72
	SETUP
	LEAQ (R8)(R8*2), R11
	CMPQ R10, $4
	JB   rest

four:
	CLEAR_FOUR_ROWS
	START
	PCALIGN $32

fourTerms:
	FOUR_ROWS
	NEXT(fourTerms)
	FINISH_ROW(Z0, Z1, Z2, Z3)
	FINISH_ROW(Z4, Z5, Z6, Z7)
	FINISH_ROW(Z8, Z9, Z10, Z11)
	FINISH_ROW(Z12, Z13, Z14, Z15)
	LEAQ (R9)(R8*4), R9
	SUBQ $4, R10
	CMPQ R10, $4
	JAE  four

rest:
	TESTQ R10, R10
	JZ    done
	CLEAR(Z0, Z1, Z2, Z3)
	START

oneTerm:
	LOAD_STRIP
	ROW((SI), Z0, Z1, Z2, Z3)
	NEXT(oneTerm)
	FINISH_ROW(Z0, Z1, Z2, Z3)
	ADDQ R8, R9
	DECQ R10
	JMP  rest

done:
	VZEROUPPER
	RET
