//go:build !purego

// The steps of rounding.round. Two are fused with a sum: the dither's scaling, which is exact,
// and the quotient, whose last bit does not change the residue.

#include "go_asm.h"
#include "textflag.h"

DATA constants<>+0(SB)/8, $const_shifterBits
DATA constants<>+8(SB)/8, $const_wideShifterBits
DATA constants<>+16(SB)/8, $const_exponentBits
DATA constants<>+24(SB)/8, $const_valueMask
DATA constants<>+32(SB)/8, $0x3df0000000000000 // 2^-32
DATA constants<>+40(SB)/8, $0x0000000100000001
GLOBL constants<>(SB), RODATA|NOPTR, $48

#define SHIFTER      constants<>+0(SB)
#define WIDE_SHIFTER constants<>+8(SB)
#define EXPONENT     constants<>+16(SB)
#define VALUE_MASK   constants<>+24(SB)
#define DITHER_UNIT  constants<>+32(SB)
#define ODD          constants<>+40(SB)

#define ARGUMENTS \
	MOVQ r+0(FP), AX            \
	MOVQ dst_base+8(FP), DI     \
	MOVQ dst_len+16(FP), CX     \
	MOVQ u_base+32(FP), SI      \
	MOVQ centre_base+56(FP), DX \
	MOVQ dither_base+80(FP), R8 \
	XORL BX, BX

// func roundAVX512(r *rounding, dst []uint64, u, centre []float64, dither []byte, offset uint64)
TEXT ·roundAVX512(SB), NOSPLIT, $0-112
	ARGUMENTS
	VPBROADCASTQ rounding_factor(AX), Z4
	VPBROADCASTQ rounding_scale(AX), Z5
	VPBROADCASTQ rounding_ratio(AX), Z6
	VPBROADCASTQ rounding_keep(AX), Z7
	VPBROADCASTQ rounding_p(AX), Z8
	VBROADCASTSD offset+104(FP), Z9
	VPBROADCASTQ SHIFTER, Z10
	VPBROADCASTQ WIDE_SHIFTER, Z11
	VPBROADCASTQ EXPONENT, Z12
	VPBROADCASTQ VALUE_MASK, Z13
	VPBROADCASTQ DITHER_UNIT, Z14
	VPBROADCASTQ ODD, Y15
	PCALIGN      $32

vector:
	VPOR        (R8)(BX*4), Y15, Y1
	VCVTDQ2PD   Y1, Z1
	VMULPD      (SI)(BX*8), Z4, Z0
	VSUBPD      (DX)(BX*8), Z0, Z0
	VMULPD      Z5, Z0, Z0
	VFMADD231PD Z14, Z1, Z0         // value + dither
	VADDPD      Z10, Z0, Z0
	VPTERNLOGQ  $0xea, Z12, Z13, Z0 // & mask | exponent: v + shifter
	VSUBPD      Z10, Z0, Z1
	VFMADD213PD Z11, Z6, Z1         // q + wideShifter
	VPMULLQ     Z7, Z0, Z0
	VPMULLQ     Z8, Z1, Z1
	VPADDQ      Z9, Z0, Z0
	VPSUBQ      Z1, Z0, Z0          // v·keep - q·p, in (-p, p)
	VPADDQ      Z8, Z0, Z1
	VPMINUQ     Z1, Z0, Z0
	VMOVDQU64   Z0, (DI)(BX*8)
	ADDQ        $8, BX
	CMPQ        BX, CX
	JB          vector
	VZEROUPPER
	RET

// func roundAVX2(r *rounding, dst []uint64, u, centre []float64, dither []byte, offset uint64)
TEXT ·roundAVX2(SB), NOSPLIT, $64-112
	ARGUMENTS
	VPBROADCASTQ rounding_factor(AX), Y4
	VPBROADCASTQ rounding_scale(AX), Y5
	VPBROADCASTQ rounding_ratio(AX), Y6
	VPBROADCASTQ rounding_keep(AX), Y7
	VPBROADCASTQ rounding_p(AX), Y8
	VPBROADCASTQ SHIFTER, Y10
	VPBROADCASTQ WIDE_SHIFTER, Y11
	VPBROADCASTQ EXPONENT, Y12
	VPBROADCASTQ VALUE_MASK, Y13
	VPBROADCASTQ DITHER_UNIT, Y14
	VPBROADCASTQ ODD, X15
	VBROADCASTSD offset+104(FP), Y9
	VPSHUFD      $0xb1, Y7, Y0 // keep and p with their halves swapped
	VPSHUFD      $0xb1, Y8, Y1
	VMOVDQU      Y0, 0(SP)
	VMOVDQU      Y1, 32(SP)
	PCALIGN      $32

vector:
	VPOR        (R8)(BX*4), X15, X1
	VCVTDQ2PD   X1, Y1
	VMULPD      (SI)(BX*8), Y4, Y0
	VSUBPD      (DX)(BX*8), Y0, Y0
	VMULPD      Y5, Y0, Y0
	VFMADD231PD Y14, Y1, Y0    // value + dither
	VADDPD      Y10, Y0, Y0
	VPAND       Y13, Y0, Y0
	VPOR        Y12, Y0, Y0    // v + shifter
	VSUBPD      Y10, Y0, Y1
	VFMADD213PD Y11, Y6, Y1    // q + wideShifter
	VPMULLD     0(SP), Y0, Y2  // modulo 2^64, a·b = a0·b0 + (a0·b1 + a1·b0)·2^32
	VPMULLD     32(SP), Y1, Y3
	VPMULUDQ    Y7, Y0, Y0
	VPMULUDQ    Y8, Y1, Y1
	VPSUBD      Y3, Y2, Y2
	VPSRLQ      $32, Y2, Y3
	VPADDD      Y3, Y2, Y2
	VPSLLQ      $32, Y2, Y2
	VPADDQ      Y9, Y0, Y0
	VPSUBQ      Y1, Y0, Y0
	VPADDQ      Y2, Y0, Y0     // v·keep - q·p, in (-p, p)
	VPADDQ      Y8, Y0, Y1
	VBLENDVPD   Y0, Y1, Y0, Y0
	VMOVDQU     Y0, (DI)(BX*8)
	ADDQ        $4, BX
	CMPQ        BX, CX
	JB          vector
	VZEROUPPER
	RET
