//go:build !purego

// The search of tree.go. AVX2 permutes eight lanes of 32 bits, so words and nodes come in halves.
// Splitting eight words puts them in the order 0 1 4 5 2 3 6 7, which joining undoes.

#include "go_asm.h"
#include "textflag.h"

#define ONE Y13
#define TOP Y14 // 2^31
#define P   Y15

// Each step waits for the last, so two searches run side by side.
#define EACH_SEARCH(BODY) \
	BODY(Y0, Y1, Y2, 0) \
	BODY(Y3, Y4, Y5, 64)

#define SPLIT(memory, second, low, high) \
	VMOVDQU memory, Y6               \
	VSHUFPS $0x88, second, Y6, low   \
	VSHUFPS $0xdd, second, Y6, high

#define START(low, high, h, offset) \
	SPLIT(offset(SI), (offset+32)(SI), low, high) \
	VPXOR   TOP, low, low                         \
	VPANDN  high, TOP, high                       \
	VMOVDQA ONE, h

// DESCEND sets h to 2h, plus 1 if r is below the node whose halves are Y6 and Y7.
#define DESCEND(low, high, h) \
	VPCMPGTD low, Y6, Y6  \ // -1 if r - node borrows from the high half
	VPADDD   high, Y6, Y6 \
	VPCMPGTD Y6, Y7, Y7   \
	VPADDD   h, h, h      \
	VPSUBD   Y7, h, h

#define LOW(node)  (4*node)(BX)
#define HIGH(node) (256+4*node)(BX)

#define AMONG_FIRST(low, high, h, offset) \
	VPERMD LOW(0), h, Y6  \
	VPERMD HIGH(0), h, Y7 \
	DESCEND(low, high, h)

#define AMONG_8(low, high, h, offset) \
	VPERMD LOW(8), h, Y6  \
	VPERMD HIGH(8), h, Y7 \
	DESCEND(low, high, h)

// EITHER looks h up in two tables, and chooses by the sign of Y10.
#define EITHER(first, second, h, r) \
	VPERMD    first, h, r   \
	VPERMD    second, h, Y9 \
	VBLENDVPS Y10, Y9, r, r

#define AMONG_16(low, high, h, offset) \
	VPSLLD $28, h, Y10                \
	EITHER(LOW(16), LOW(24), h, Y6)   \
	EITHER(HIGH(16), HIGH(24), h, Y7) \
	DESCEND(low, high, h)

#define AMONG_32(low, high, h, offset) \
	VPSLLD    $28, h, Y10             \
	VPSLLD    $27, h, Y11             \
	EITHER(LOW(32), LOW(40), h, Y6)   \
	EITHER(LOW(48), LOW(56), h, Y8)   \
	VBLENDVPS Y11, Y8, Y6, Y6         \
	EITHER(HIGH(32), HIGH(40), h, Y7) \
	EITHER(HIGH(48), HIGH(56), h, Y8) \
	VBLENDVPS Y11, Y8, Y7, Y7         \
	DESCEND(low, high, h)

// HALVE copies eight words to the stack, as eight low halves and then eight high ones.
#define HALVE(field, offset) \
	SPLIT(field(AX), (field+32)(AX), Y0, Y1) \
	VPERMQ  $0xd8, Y0, Y0                    \
	VPERMQ  $0xd8, Y1, Y1                    \
	VMOVDQU Y0, offset(SP)                   \
	VMOVDQU Y1, (offset+32)(SP)

// WORDS looks h up in such a copy, and joins the halves.
#define WORDS(offset, h, first, second) \
	VPERMD     offset(SP), h, Y8      \
	VPERMD     (offset+32)(SP), h, Y9 \
	VPUNPCKLDQ Y9, Y8, first          \
	VPUNPCKHDQ Y9, Y8, second

// TRIM takes x from [0, 2p) to [0, p).
#define TRIM(x) \
	VPSUBQ    P, x, Y8 \
	VBLENDVPD Y8, x, Y8, x

#define ADD_FOUR(w, eights, offset) \
	VPADDQ    eights, w, w     \
	TRIM(w)                    \ // the magnitude's word
	VMOVDQU   (offset)(SI), Y9 \
	VPSUBQ    w, P, Y8         \
	VBLENDVPD Y9, Y8, w, w     \ // p - w if the sign is set
	VPADDQ    (offset)(DI), w, w \
	TRIM(w)                    \
	VMOVDQU   w, (offset)(DI)

#define FINISH(low, high, h, offset) \
	WORDS(0, h, low, high)    \
	VPSRLD $3, h, h           \
	WORDS(64, h, Y6, Y7)      \
	ADD_FOUR(low, Y6, offset) \
	ADD_FOUR(high, Y7, offset+32)

// func addAVX2(k *kernel, x []uint64, bits []byte, tree *[2][64]uint32)
TEXT ·addAVX2(SB), NOSPLIT, $128-64
	MOVQ         k+0(FP), AX
	MOVQ         x_base+8(FP), DI
	MOVQ         x_len+16(FP), CX
	MOVQ         bits_base+32(FP), SI
	MOVQ         tree+56(FP), BX
	HALVE(kernel_ones, 0)
	HALVE(kernel_eights, 64)
	VPBROADCASTQ kernel_p(AX), P
	VPCMPEQD     Y0, Y0, Y0
	VPSRLD       $31, Y0, ONE
	VPSLLD       $31, Y0, TOP

samples:
	EACH_SEARCH(START)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_FIRST)
	EACH_SEARCH(AMONG_8)
	EACH_SEARCH(AMONG_16)
	EACH_SEARCH(AMONG_32)
	EACH_SEARCH(FINISH)
	ADDQ $128, SI
	ADDQ $128, DI
	SUBQ $16, CX
	JNZ  samples
	VZEROUPPER
	RET
