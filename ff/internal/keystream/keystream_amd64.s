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

#define KEY(round, z) VBROADCASTI32X4 (counterMode_roundKeys+16*round)(AX), z

#define START(z) \
	VPSHUFB REVERSE, COUNTERS, z     \
	VPADDQ  STEP, COUNTERS, COUNTERS \
	VPXORQ  Z16, z, z

#define ROUND(OP, key) \
	OP key, Z0, Z0 \
	OP key, Z1, Z1 \
	OP key, Z2, Z2 \
	OP key, Z3, Z3

// func encryptCounters512(s *counterMode, dst []byte)
TEXT ·encryptCounters512(SB), NOSPLIT, $0-32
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
	VBROADCASTI32X4 counterMode_low(AX), COUNTERS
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

	VMOVQ X4, counterMode_low(AX)
	VZEROUPPER
	RET

// With sixteen registers, each round loads its key, into k, for eight vectors. EIGHT applies a macro
// to those vectors and their indices.
#define EIGHT_X(BODY, OP, k) \
	BODY(OP, k, X0, 0); BODY(OP, k, X1, 1); BODY(OP, k, X2, 2); BODY(OP, k, X3, 3) \
	BODY(OP, k, X4, 4); BODY(OP, k, X5, 5); BODY(OP, k, X6, 6); BODY(OP, k, X7, 7)

#define EIGHT_Y(BODY, OP, k) \
	BODY(OP, k, Y0, 0); BODY(OP, k, Y1, 1); BODY(OP, k, Y2, 2); BODY(OP, k, Y3, 3) \
	BODY(OP, k, Y4, 4); BODY(OP, k, Y5, 5); BODY(OP, k, Y6, 6); BODY(OP, k, Y7, 7)

#define APPLY(OP, k, v, i) OP k, v, v
#define STORE(OP, size, v, i) OP v, (size*i)(DI)

#define COUNT_X(OP, k, v, i) \
	VPSHUFB X10, X8, v \
	OP      X9, X8, X8

#define COUNT_Y(OP, k, v, i) \
	VPSHUFB Y10, Y8, v \
	OP      Y9, Y8, Y8

#define LOADED_ROUND(EIGHT, LOAD, k, OP, round) \
	LOAD (counterMode_roundKeys+16*round)(AX), k \
	EIGHT(APPLY, OP, k)

// ENCRYPT takes the counters, their step and REVERSE in registers 8, 9 and 10.
#define ENCRYPT(EIGHT, COUNT, LOAD, k, size) \
	MOVQ    dst_base+8(FP), DI                    \
	MOVQ    dst_len+16(FP), CX                    \
	PCALIGN $32                                   \
vectors:                                          \
	EIGHT(COUNT, VPADDQ, k)                       \
	LOADED_ROUND(EIGHT, LOAD, k, VPXOR, 0)        \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 1)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 2)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 3)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 4)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 5)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 6)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 7)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 8)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENC, 9)      \
	LOADED_ROUND(EIGHT, LOAD, k, VAESENCLAST, 10) \
	EIGHT(STORE, VMOVDQU, size)                   \
	ADDQ    $(8*size), DI                         \
	SUBQ    $(8*size), CX                         \
	JNZ     vectors                               \
	VMOVQ   X8, counterMode_low(AX)               \
	VZEROUPPER

// func encryptCounters256(s *counterMode, dst []byte)
TEXT ·encryptCounters256(SB), NOSPLIT, $0-32
	MOVQ           s+0(FP), AX
	VBROADCASTI128 constants<>+0(SB), Y10
	VBROADCASTI128 counterMode_low(AX), Y8
	VPMOVZXBQ      constants<>+16(SB), Y0 // offsets 0 and 1
	VPADDQ         Y0, Y8, Y8
	VPMOVZXBQ      constants<>+24(SB), Y9
	VPSRLQ         $1, Y9, Y9
	ENCRYPT(EIGHT_Y, COUNT_Y, VBROADCASTI128, Y11, 32)
	RET

// func encryptCounters128(s *counterMode, dst []byte)
TEXT ·encryptCounters128(SB), NOSPLIT, $0-32
	MOVQ      s+0(FP), AX
	VMOVDQU   constants<>+0(SB), X10
	VMOVDQU   counterMode_low(AX), X8
	VPMOVZXBQ constants<>+24(SB), X9
	VPSRLQ    $2, X9, X9
	ENCRYPT(EIGHT_X, COUNT_X, VMOVDQU, X11, 16)
	RET
