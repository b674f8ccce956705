//go:build !purego

// AVX2. The lanes are Y0 to Y3.

#include "textflag.h"

#define FACTOR Y8
#define UNIT   Y9
#define LOW63  Y10

// GATHER runs BODY(offset, lanes, first, second) over u, and stores the lanes. A body with one sum
// keeps it in lanes, and one with two keeps them in first and second. BX counts bytes.
#define GATHER(BODY) \
	MOVQ    lanes+0(FP), DI  \
	MOVQ    u_base+8(FP), SI \
	MOVQ    u_len+16(FP), CX \
	VPXOR   Y0, Y0, Y0       \
	VPXOR   Y1, Y1, Y1       \
	VPXOR   Y2, Y2, Y2       \
	VPXOR   Y3, Y3, Y3       \
	XORL    BX, BX           \
	PCALIGN $32              \
numbers:                     \
	BODY(0, Y0, Y0, Y2)      \
	BODY(32, Y1, Y1, Y3)     \
	BODY(64, Y2, Y0, Y2)     \
	BODY(96, Y3, Y1, Y3)     \
	ADDQ    $128, BX         \
	SUBQ    $16, CX          \
	JNZ     numbers          \
	VMOVDQU Y0, (DI)         \
	VMOVDQU Y1, 32(DI)       \
	VMOVDQU Y2, 64(DI)       \
	VMOVDQU Y3, 96(DI)       \
	VZEROUPPER

#define LARGER(offset, largest, first, second) \
	VPAND     offset(SI)(BX*1), LOW63, Y4 \
	VPSUBQ    Y4, largest, Y5             \
	VBLENDVPD Y5, Y4, largest, largest // the new one if the difference is negative

// func largestVector(lanes *laneSums, u []float64)
TEXT ·largestVector(SB), NOSPLIT, $0-32
	VPCMPEQQ LOW63, LOW63, LOW63
	VPSRLQ   $1, LOW63, LOW63
	GATHER(LARGER)
	RET

#define SQUARE(offset, sum, first, second) \
	VMULPD offset(SI)(BX*1), FACTOR, Y4 \
	VMULPD Y4, Y4, Y4                   \
	VADDPD Y4, sum, sum

// func sumSquaresVector(lanes *laneSums, u []float64, factor float64)
TEXT ·sumSquaresVector(SB), NOSPLIT, $0-40
	VBROADCASTSD factor+32(FP), FACTOR
	GATHER(SQUARE)
	RET

#define COMPARE(offset, whole, squares, products) \
	VMULPD  offset(SI)(BX*1), FACTOR, Y4 \ // x
	VMOVUPD offset(DX)(BX*1), Y5         \ // v
	VSUBPD  Y5, Y4, Y6                   \
	VMULPD  UNIT, Y6, Y6                 \
	VMULPD  UNIT, Y4, Y4                 \
	VMULPD  UNIT, Y5, Y5                 \
	VMULPD  Y6, Y6, Y6                   \
	VMULPD  Y5, Y4, Y4                   \
	VADDPD  Y6, squares, squares         \
	VADDPD  Y4, products, products

// func compareVector(lanes *laneSums, u, v []float64, factor, unit float64)
TEXT ·compareVector(SB), NOSPLIT, $0-72
	MOVQ         v_base+32(FP), DX
	VBROADCASTSD factor+56(FP), FACTOR
	VBROADCASTSD unit+64(FP), UNIT
	GATHER(COMPARE)
	RET
