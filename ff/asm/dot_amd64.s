//go:build !purego

// Sums of products, as 128-bit integers. There are at most lazyTerms of them.

#include "go_asm.h"
#include "textflag.h"
#include "avx512_amd64.h"

// MULADD adds the product of the words at offset to the 128-bit sum hi:lo.
#define MULADD(offset, lo, hi) \
	MOVQ  offset(SI), DX     \
	MULXQ offset(DI), AX, BX \
	ADDQ  AX, lo             \
	ADCQ  BX, hi

// func sumProductsMULX(a, b []uint64) (hi, lo uint64)
TEXT ·sumProductsMULX(SB), NOSPLIT, $0-64
	MOVQ a_base+0(FP), SI
	MOVQ a_len+8(FP), CX
	MOVQ b_base+24(FP), DI
	XORL R8, R8
	XORL R9, R9
	XORL R10, R10
	XORL R11, R11
	SUBQ $8, CX
	JB   tail
	PCALIGN $32

eight: // two sums, so that carries do not wait for each other
	MULADD(0, R8, R9)
	MULADD(8, R10, R11)
	MULADD(16, R8, R9)
	MULADD(24, R10, R11)
	MULADD(32, R8, R9)
	MULADD(40, R10, R11)
	MULADD(48, R8, R9)
	MULADD(56, R10, R11)
	ADDQ $64, SI
	ADDQ $64, DI
	SUBQ $8, CX
	JAE  eight

tail:
	ADDQ $8, CX
	JZ   done

one:
	MULADD(0, R8, R9)
	ADDQ $8, SI
	ADDQ $8, DI
	DECQ CX
	JNZ  one

done:
	ADDQ R10, R8
	ADCQ R11, R9
	MOVQ R9, hi+48(FP)
	MOVQ R8, lo+56(FP)
	RET

// TOTAL sets r to the sum of the lanes of Z0, which it destroys with Z1.
#define TOTAL(r) \
	VEXTRACTI64X4 $1, Z0, Y1 \
	VPADDQ        Y1, Y0, Y0 \
	TOTAL_OF_FOUR(r)

#define TOTAL_OF_FOUR(r) \
	VEXTRACTI128 $1, Y0, X1 \
	VPADDQ       X1, X0, X0 \
	VPUNPCKHQDQ  X0, X0, X1 \
	VPADDQ       X1, X0, X0 \
	VMOVQ        X0, r

// JOIN sets AX:DX, low word first, to R8 + DX·2^shift.
#define JOIN(shift) \
	MOVQ DX, AX          \
	SHLQ $shift, AX      \
	SHRQ $(64-shift), DX \
	ADDQ R8, AX          \
	ADCQ $0, DX

#define HALVES(x, y, low, high) \
	VPMADD52LUQ x, y, low \
	VPMADD52HUQ x, y, high

#define HALVES_AT(offset, low, high) \
	VMOVDQU64 offset(SI), Z8 \
	VMOVDQU64 offset(DI), Z9 \
	HALVES(Z8, Z9, low, high)

#define LAST_HALVES(LOAD, STORE) \
	LOAD((SI)(BX*8), Z8) \
	LOAD((DI)(BX*8), Z9) \
	HALVES(Z8, Z9, Z0, Z4)

// func sumProductsIFMA(a, b []uint64) (hi, lo uint64)
TEXT ·sumProductsIFMA(SB), NOSPLIT, $0-64
	MOVQ a_base+0(FP), SI
	MOVQ a_len+8(FP), CX
	MOVQ b_base+24(FP), DI
	CLEAR(Z0, Z1, Z2, Z3)
	CLEAR(Z4, Z5, Z6, Z7)
	CMPQ CX, $32
	JB   rest
	PCALIGN $32

four:
	HALVES_AT(0, Z0, Z4)
	HALVES_AT(64, Z1, Z5)
	HALVES_AT(128, Z2, Z6)
	HALVES_AT(192, Z3, Z7)
	ADDQ $256, SI
	ADDQ $256, DI
	SUBQ $32, CX
	CMPQ CX, $32
	JAE  four

	VPADDQ Z3, Z2, Z2
	VPADDQ Z7, Z6, Z6
	VPADDQ Z2, Z1, Z1
	VPADDQ Z6, Z5, Z5

rest:
	EACH_VECTOR(LAST_HALVES)
	VPADDQ Z1, Z0, Z0     // 2^10 terms a lane, so below 2^62
	VPADDQ Z5, Z4, Z4
	VPSRLQ $52, Z0, Z1    // carry, so that the lanes' sum fits
	VPSLLQ $12, Z0, Z0
	VPADDQ Z1, Z4, Z4
	VPSRLQ $12, Z0, Z0
	TOTAL(R8)
	VMOVDQA64 Z4, Z0
	TOTAL(DX)
	JOIN(52)
	MOVQ DX, hi+48(FP)
	MOVQ AX, lo+56(FP)
	VZEROUPPER
	RET

// BY_LIMBS sums whole vectors of up to limbTerms products, in limbs of 29 bits. Its sums fit, as
// each has at most 64 terms below 2^58.
#define BY_LIMBS(size, MOVE, AND, SUM_LANES, low, high, mid, mask, a0, a1, b0, b1, t) \
	MOVQ     a_base+0(FP), SI    \
	MOVQ     a_len+8(FP), CX     \
	MOVQ     b_base+24(FP), DI   \
	MOVQ     $(1<<29-1), AX      \
	VMOVQ    AX, X4              \
	VPBROADCASTQ X4, mask        \
	VPXOR    X0, X0, X0          \
	VPXOR    X2, X2, X2          \
	VPXOR    X3, X3, X3          \
	PCALIGN  $32                 \
vector:                          \
	MOVE     (SI), a0            \
	MOVE     (DI), b0            \
	VPSRLQ   $29, a0, a1         \
	VPSRLQ   $29, b0, b1         \
	AND      mask, a0, a0        \
	AND      mask, b0, b0        \
	VPMULUDQ a0, b1, t           \
	VPMULUDQ a1, b1, b1          \
	VPMULUDQ a1, b0, a1          \
	VPMULUDQ a0, b0, b0          \
	VPADDQ   t, a1, a1           \
	VPADDQ   b1, high, high      \
	VPADDQ   b0, low, low        \
	VPADDQ   a1, mid, mid        \
	ADDQ     $(8*size), SI       \
	ADDQ     $(8*size), DI       \
	SUBQ     $size, CX           \
	JNZ      vector              \
	VPSRLQ   $29, low, t         \ // carry, so that the lanes' sums fit
	AND      mask, low, low      \
	VPSRLQ   $29, mid, a0        \
	AND      mask, mid, mid      \
	VPADDQ   t, mid, mid         \
	VPADDQ   a0, high, high      \
	VPSRLQ   $29, mid, t         \
	AND      mask, mid, mid      \
	VPADDQ   t, high, high       \
	VPSLLQ   $29, mid, mid       \
	VPADDQ   mid, low, low       \
	SUM_LANES(R8)                \
	MOVE     high, low           \
	SUM_LANES(DX)                \
	JOIN(58)                     \
	MOVQ     DX, hi+48(FP)       \
	MOVQ     AX, lo+56(FP)       \
	VZEROUPPER

// func sumProductsAVX512(a, b []uint64) (hi, lo uint64)
TEXT ·sumProductsAVX512(SB), NOSPLIT, $0-64
	BY_LIMBS(8, VMOVDQU64, VPANDQ, TOTAL, Z0, Z2, Z3, Z4, Z5, Z6, Z7, Z8, Z9)
	RET

// func sumProductsAVX2(a, b []uint64) (hi, lo uint64)
TEXT ·sumProductsAVX2(SB), NOSPLIT, $0-64
	BY_LIMBS(4, VMOVDQU, VPAND, TOTAL_OF_FOUR, Y0, Y2, Y3, Y4, Y5, Y6, Y7, Y8, Y9)
	RET

// sumProductsNarrowAVX2 takes at least four words below 2^50, as x0 + x1·2^32. The multiplier reads
// only x0, and a load can put x1 in its place, so the split is free.
//
// func sumProductsNarrowAVX2(a, b []uint64) (hi, lo uint64)
TEXT ·sumProductsNarrowAVX2(SB), NOSPLIT, $0-64
	MOVQ    a_base+0(FP), SI
	MOVQ    a_len+8(FP), CX
	MOVQ    b_base+24(FP), DI
	VPXOR   Y0, Y0, Y0
	VPXOR   Y2, Y2, Y2
	VPXOR   Y3, Y3, Y3
	VPXOR   Y4, Y4, Y4
	SUBQ    $4, CX
	PCALIGN $32

vector:
	VMOVDQU   (SI), Y5
	VMOVDQU   (DI), Y6
	VMOVSHDUP (SI), Y7
	VMOVSHDUP (DI), Y8
	VPMULUDQ  Y5, Y6, Y9
	VPMULUDQ  Y5, Y8, Y5
	VPMULUDQ  Y7, Y6, Y6
	VPMULUDQ  Y7, Y8, Y7
	VPADDQ    Y9, Y0, Y0 // Σ a0·b0, which wraps
	VPSRLQ    $32, Y9, Y9
	VPADDQ    Y9, Y2, Y2 // the sum of their high halves
	VPADDQ    Y5, Y6, Y5
	VPADDQ    Y5, Y3, Y3 // Σ a0·b1 + a1·b0, below 2^64 - 2^46 over all lanes
	VPADDQ    Y7, Y4, Y4 // Σ a1·b1
	ADDQ      $32, SI
	ADDQ      $32, DI
	SUBQ      $4, CX
	JAE       vector

	VPSLLQ  $32, Y2, Y5
	VPSUBQ  Y5, Y0, Y0 // the sum of the low halves
	TOTAL_OF_FOUR(R8)
	VPADDQ  Y2, Y3, Y0
	TOTAL_OF_FOUR(DX)
	VMOVDQA Y4, Y0
	TOTAL_OF_FOUR(R9)
	VZEROUPPER
	JOIN(32)
	MOVQ    AX, R8
	ADDQ    DX, R9
	ADDQ    $4, CX
	JZ      done

one:
	MULADD(0, R8, R9)
	ADDQ $8, SI
	ADDQ $8, DI
	DECQ CX
	JNZ  one

done:
	MOVQ R9, hi+48(FP)
	MOVQ R8, lo+56(FP)
	RET
