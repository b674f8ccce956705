//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// NEXT_KEY is a step of FIPS 197's key expansion. Each word of the next round key is the XOR of
// the last one's words so far, and of SubWord(RotWord(its last word)) ⊕ Rcon.
#define NEXT_KEY(round, rcon) \
	VAESKEYGENASSIST $rcon, X0, X1 \
	VPSHUFD          $0xff, X1, X1 \
	VPSLLDQ          $4, X0, X2    \
	VPXOR            X2, X0, X0    \
	VPSLLDQ          $8, X0, X2    \
	VPXOR            X2, X0, X0    \
	VPXOR            X1, X0, X0    \
	VMOVDQU          X0, (16*round)(AX)

// func expandKey(roundKeys *[11][16]byte)
TEXT ·expandKey(SB), NOSPLIT, $0-8
	MOVQ    roundKeys+0(FP), AX
	VMOVDQU (AX), X0
	NEXT_KEY(1, 0x01)
	NEXT_KEY(2, 0x02)
	NEXT_KEY(3, 0x04)
	NEXT_KEY(4, 0x08)
	NEXT_KEY(5, 0x10)
	NEXT_KEY(6, 0x20)
	NEXT_KEY(7, 0x40)
	NEXT_KEY(8, 0x80)
	NEXT_KEY(9, 0x1b)
	NEXT_KEY(10, 0x36)
	RET

DATA constants<>+0(SB)/8, $0x08090a0b0c0d0e0f // reverses a block
DATA constants<>+8(SB)/8, $0x0001020304050607
DATA constants<>+16(SB)/8, $0x0003000200010000 // as bytes, the offsets of a vector's counters
DATA constants<>+24(SB)/8, $0x0004000400040004 // and their step
GLOBL constants<>(SB), RODATA|NOPTR, $32

#define COUNTERS Z4
#define STEP     Z5
#define REVERSE  Z6

#define KEY(round, z) VBROADCASTI32X4 (vaes_roundKeys+16*round)(AX), z

#define START(z) \
	VPSHUFB REVERSE, COUNTERS, z     \
	VPADDQ  STEP, COUNTERS, COUNTERS \
	VPXORQ  Z16, z, z

#define ROUND(OP, key) \
	OP key, Z0, Z0 \
	OP key, Z1, Z1 \
	OP key, Z2, Z2 \
	OP key, Z3, Z3

// func encryptCounters(s *vaes, dst []byte)
TEXT ·encryptCounters(SB), NOSPLIT, $0-32
	MOVQ s+0(FP), AX
	MOVQ dst_base+8(FP), DI
	MOVQ dst_len+16(FP), CX
	KEY(0, Z16)
	KEY(1, Z17)
	KEY(2, Z18)
	KEY(3, Z19)
	KEY(4, Z20)
	KEY(5, Z21)
	KEY(6, Z22)
	KEY(7, Z23)
	KEY(8, Z24)
	KEY(9, Z25)
	KEY(10, Z26)
	VBROADCASTI32X4 constants<>+0(SB), REVERSE
	VPMOVZXBQ       constants<>+16(SB), Z0
	VPMOVZXBQ       constants<>+24(SB), STEP
	VBROADCASTI32X4 vaes_low(AX), COUNTERS
	VPADDQ          Z0, COUNTERS, COUNTERS
	PCALIGN         $32

group:
	START(Z0)
	START(Z1)
	START(Z2)
	START(Z3)
	ROUND(VAESENC, Z17)
	ROUND(VAESENC, Z18)
	ROUND(VAESENC, Z19)
	ROUND(VAESENC, Z20)
	ROUND(VAESENC, Z21)
	ROUND(VAESENC, Z22)
	ROUND(VAESENC, Z23)
	ROUND(VAESENC, Z24)
	ROUND(VAESENC, Z25)
	ROUND(VAESENCLAST, Z26)
	VMOVDQU64 Z0, (DI)
	VMOVDQU64 Z1, 64(DI)
	VMOVDQU64 Z2, 128(DI)
	VMOVDQU64 Z3, 192(DI)
	ADDQ      $const_groupSize, DI
	SUBQ      $const_groupSize, CX
	JNZ       group

	VMOVQ X4, vaes_low(AX)
	VZEROUPPER
	RET
