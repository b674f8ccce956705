//go:build !purego

// Products of words with a residue, which factor holds as a double in (-p/2, p/2).

#include "go_asm.h"
#include "textflag.h"
#include "avx2_float_amd64.h"

// SCALE leaves each product in Y0, runs FINISH, and stores Y0. The integer p is in Y3.
#define SCALE(FINISH) \
	MOVQ         c+0(FP), AX             \
	MOVQ         dst_base+8(FP), DI      \
	MOVQ         dst_len+16(FP), CX      \
	MOVQ         a_base+32(FP), SI       \
	VBROADCASTSD factor+56(FP), Y2       \
	VMOVDQU      laneConstants_p(AX), Y3 \
	SETUP                                \
	CONSTANT(TWO52, X6, Y6)              \
	XORL         BX, BX                  \
	ANDQ         $-4, CX                 \
	JZ           done                    \
	PCALIGN      $32                     \
vector:                                  \
	VPOR         (SI)(BX*8), Y6, Y0      \
	VSUBPD       Y6, Y0, Y0              \
	MULMOD(Y0, Y2, Y4, Y5)               \
	TO_WORD(Y0, Y3, Y1)                  \
	FINISH                               \
	VMOVDQU      Y0, (DI)(BX*8)          \
	ADDQ         $4, BX                  \
	CMPQ         BX, CX                  \
	JB           vector                  \
done:                                    \
	VZEROUPPER

#define NOTHING

#define ADD_DST \
	VPADDQ    (DI)(BX*8), Y0, Y0 \
	VPSUBQ    Y3, Y0, Y1         \
	VBLENDVPD Y1, Y0, Y1, Y0

// func scaleFloatAVX2(c *laneConstants, dst, a []uint64, factor uint64) int
TEXT ·scaleFloatAVX2(SB), NOSPLIT, $0-72
	SCALE(NOTHING)
	MOVQ CX, ret+64(FP)
	RET

// func addScaledFloatAVX2(c *laneConstants, dst, a []uint64, factor uint64) int
TEXT ·addScaledFloatAVX2(SB), NOSPLIT, $0-72
	SCALE(ADD_DST)
	MOVQ CX, ret+64(FP)
	RET
