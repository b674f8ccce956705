//go:build !purego

// The search of tree.go, with node 8i + j in lane j of Z(16+i). A permute reads only the low bits
// of h, which are its place in its level.

#include "go_asm.h"
#include "textflag.h"

#define ONES    Z24
#define EIGHTS  Z25
#define P       Z26
#define LOW63   Z27
#define ONE     Z28
#define SIXTEEN Z29

// Each step waits for the last, so four searches run side by side.
#define EACH_SEARCH(BODY) \
	BODY(Z0, Z1, 0)   \
	BODY(Z2, Z3, 64)  \
	BODY(Z4, Z5, 128) \
	BODY(Z6, Z7, 192)

// DESCEND sets h to 2h, plus 1 if r is below the node in Z8.
#define DESCEND(r, h) \
	VPCMPUQ $1, Z8, r, K1 \
	VPADDQ  h, h, h       \
	VPADDQ  ONE, h, K1, h

#define START(r, h, offset) \
	VPANDQ    offset(SI), LOW63, r \
	VMOVDQA64 ONE, h

#define AMONG_FIRST(r, h, offset) \
	VPERMQ Z16, h, Z8 \
	DESCEND(r, h)

#define AMONG_8(r, h, offset) \
	VPERMQ Z17, h, Z8 \
	DESCEND(r, h)

#define AMONG_16(r, h, offset) \
	VMOVDQA64 h, Z8        \
	VPERMI2Q  Z19, Z18, Z8 \
	DESCEND(r, h)

#define AMONG_32(r, h, offset) \
	VMOVDQA64 h, Z8            \
	VPTESTMQ  SIXTEEN, h, K2   \
	KNOTW     K2, K3           \
	VPERMI2Q  Z23, Z22, K2, Z8 \ // the other lanes keep h
	VPERMI2Q  Z21, Z20, K3, Z8 \
	DESCEND(r, h)

// TRIM takes x from [0, 2p) to [0, p).
#define TRIM(x) \
	VPSUBQ  P, x, Z9 \
	VPMINUQ Z9, x, x

#define FINISH(r, h, offset) \
	VPERMQ    ONES, h, Z8            \
	VPSRLQ    $3, h, h               \
	VPERMQ    EIGHTS, h, h           \
	VPADDQ    Z8, h, h               \
	TRIM(h)                          \ // the magnitude's word
	VPCMPUQ   $1, offset(SI), r, K1  \ // r lacks a bit of the random word: the sign
	VPSUBQ    h, P, K1, h            \
	VPADDQ    offset(DI), h, h       \
	TRIM(h)                          \
	VMOVDQU64 h, offset(DI)

// func addAVX512(k *kernel, x []uint64, bits []byte, tree *[64]uint64)
TEXT ·addAVX512(SB), NOSPLIT, $0-64
	MOVQ         k+0(FP), AX
	MOVQ         x_base+8(FP), DI
	MOVQ         x_len+16(FP), CX
	MOVQ         bits_base+32(FP), SI
	MOVQ         tree+56(FP), BX
	VMOVDQU64    (BX), Z16
	VMOVDQU64    64(BX), Z17
	VMOVDQU64    128(BX), Z18
	VMOVDQU64    192(BX), Z19
	VMOVDQU64    256(BX), Z20
	VMOVDQU64    320(BX), Z21
	VMOVDQU64    384(BX), Z22
	VMOVDQU64    448(BX), Z23
	VMOVDQU64    kernel_ones(AX), ONES
	VMOVDQU64    kernel_eights(AX), EIGHTS
	VPBROADCASTQ kernel_p(AX), P
	VPTERNLOGQ   $0xff, Z0, Z0, Z0
	VPSRLQ       $1, Z0, LOW63
	VPSRLQ       $63, Z0, ONE
	VPSLLQ       $4, ONE, SIXTEEN

samples:
	EACH_SEARCH(START)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_8)
	EACH_SEARCH(AMONG_16)
	EACH_SEARCH(AMONG_32)
	EACH_SEARCH(FINISH)
	ADDQ $256, SI
	ADDQ $256, DI
	SUBQ $32, CX
	JNZ  samples
	VZEROUPPER
	RET
