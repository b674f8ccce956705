//go:build !purego

// Butterflies for p < 2^50, in doubles. Between passes, magnitudes stay below 2.2p going forward,
// and below p going back.

#include "go_asm.h"
#include "textflag.h"
#include "avx2_float_amd64.h"

#define TWIDDLE

#define FORWARD \
	MULMOD(Y1, Y2, Y4, Y5) \
	REDUCE(Y0, Y6)         \
	VSUBPD  Y1, Y0, Y4     \
	VADDPD  Y1, Y0, Y0     \
	VMOVAPD Y4, Y1

#define INVERSE \
	VADDPD  Y1, Y0, Y6     \
	VSUBPD  Y1, Y0, Y1     \
	MULMOD(Y1, Y2, Y4, Y5) \
	REDUCE(Y6, Y7)         \
	VMOVAPD Y6, Y0

#include "transform_avx2_amd64.h"

// func enterFloatAVX2(m *Modulus, data []uint64)
TEXT ·enterFloatAVX2(SB), NOSPLIT, $0-32
	MOVQ data_base+8(FP), DI
	MOVQ data_len+16(FP), CX
	CONSTANT(TWO52, X3, Y3)

vector:
	VPOR    (DI), Y3, Y0
	VSUBPD  Y3, Y0, Y0
	VMOVDQU Y0, (DI)
	ADDQ    $32, DI
	SUBQ    $4, CX
	JNZ     vector
	VZEROUPPER
	RET

// func leaveFloatAVX2(m *Modulus, data []uint64, scale uint64)
TEXT ·leaveFloatAVX2(SB), NOSPLIT, $0-40
	MOVQ         m+0(FP), AX
	MOVQ         data_base+8(FP), DI
	MOVQ         data_len+16(FP), CX
	VBROADCASTSD scale+32(FP), Y2
	VMOVDQU      laneConstants_p(AX), Y3
	SETUP

vector:
	VMOVDQU   (DI), Y0
	MULMOD(Y0, Y2, Y4, Y5)
	TO_WORD(Y0, Y3, Y1)
	VMOVDQU   Y0, (DI)
	ADDQ      $32, DI
	SUBQ      $4, CX
	JNZ       vector
	VZEROUPPER
	RET

// func forwardFloatAVX2(m *Modulus, data, table []uint64, first, half int)
TEXT ·forwardFloatAVX2(SB), NOSPLIT, $0-72
	STAGE_ARGUMENTS
	STAGE(FORWARD)
	RET

// func inverseFloatAVX2(m *Modulus, data, table []uint64, first, half int)
TEXT ·inverseFloatAVX2(SB), NOSPLIT, $0-72
	STAGE_ARGUMENTS
	STAGE(INVERSE)
	RET

// func forwardBlocksFloatAVX2(m *Modulus, data, table []uint64, first int)
TEXT ·forwardBlocksFloatAVX2(SB), NOSPLIT, $0-64
	BLOCK_ARGUMENTS
	OUTER_STAGE(FORWARD)
	INNER_STAGE(FORWARD)
	VZEROUPPER
	RET

// func inverseBlocksFloatAVX2(m *Modulus, data, table []uint64, first int)
TEXT ·inverseBlocksFloatAVX2(SB), NOSPLIT, $0-64
	BLOCK_ARGUMENTS
	INNER_STAGE(INVERSE)
	OUTER_STAGE(INVERSE)
	VZEROUPPER
	RET

// TWO_STAGES runs BUTTERFLIES on Y0 to Y3, which are a quarter of a group apart. The group's twiddle
// is Y10, and those of its halves are Y11 and Y12.
#define TWO_STAGES(BUTTERFLIES) \
	LEAQ         (SI)(R8*8), R9  \
	SHLQ         $2, DX          \
	LEAQ         (DX)(DX*2), R10 \
group:                           \
	VPBROADCASTQ (SI), Y10       \
	VPBROADCASTQ (R9), Y11       \
	VPBROADCASTQ 8(R9), Y12      \
	LEAQ         (DI)(DX*1), R8  \
quad:                            \
	VMOVDQU      (DI), Y0        \
	VMOVDQU      (DI)(DX*1), Y1  \
	VMOVDQU      (DI)(DX*2), Y2  \
	VMOVDQU      (DI)(R10*1), Y3 \
	BUTTERFLIES                  \
	VMOVDQU      Y0, (DI)        \
	VMOVDQU      Y1, (DI)(DX*1)  \
	VMOVDQU      Y2, (DI)(DX*2)  \
	VMOVDQU      Y3, (DI)(R10*1) \
	ADDQ         $32, DI         \
	CMPQ         DI, R8          \
	JB           quad            \
	ADDQ         R10, DI         \
	ADDQ         $8, SI          \
	ADDQ         $16, R9         \
	CMPQ         DI, CX          \
	JB           group           \
	VZEROUPPER

#define CROSS(x, y, sum, difference) \
	VADDPD y, x, sum \
	VSUBPD y, x, difference

// One reduction serves four butterflies. The comments bound magnitudes, from 2.2p.
#define FORWARD_TWO \
	MULMOD(Y3, Y10, Y4, Y5) \ // 0.78p
	MULMOD(Y2, Y10, Y4, Y5) \
	REDUCE(Y0, Y5)          \
	CROSS(Y1, Y3, Y6, Y7)   \ // 2.98p
	CROSS(Y0, Y2, Y8, Y9)   \ // 1.29p
	MULMOD(Y6, Y11, Y4, Y5) \ // 0.88p
	MULMOD(Y7, Y12, Y4, Y5) \
	CROSS(Y8, Y6, Y0, Y1)   \ // 2.17p
	CROSS(Y9, Y7, Y2, Y3)

#define INVERSE_TWO \
	CROSS(Y0, Y1, Y6, Y7)   \ // 2p
	CROSS(Y2, Y3, Y8, Y9)   \
	MULMOD(Y7, Y11, Y4, Y5) \
	MULMOD(Y9, Y12, Y4, Y5) \
	CROSS(Y6, Y8, Y0, Y2)   \ // 4p
	CROSS(Y7, Y9, Y1, Y3)   \
	MULMOD(Y2, Y10, Y4, Y5) \ // p
	MULMOD(Y3, Y10, Y4, Y5) \
	REDUCE(Y0, Y5)          \
	REDUCE(Y1, Y5)

// func forwardTwoFloatAVX2(m *Modulus, data, table []uint64, first, half int)
TEXT ·forwardTwoFloatAVX2(SB), NOSPLIT, $0-72
	STAGE_ARGUMENTS
	TWO_STAGES(FORWARD_TWO)
	RET

// func inverseTwoFloatAVX2(m *Modulus, data, table []uint64, first, half int)
TEXT ·inverseTwoFloatAVX2(SB), NOSPLIT, $0-72
	STAGE_ARGUMENTS
	TWO_STAGES(INVERSE_TWO)
	RET
