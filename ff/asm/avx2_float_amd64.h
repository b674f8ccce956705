// Arithmetic for p < 2^50 on the fused multiply-add units, which are 53 bits wide where AVX2's
// integer multipliers are 32. Every double is an exact integer, or a quotient about to be rounded.
// None is subnormal, so timing does not depend on the data.

// An integer x < 2^52 is the mantissa of the double 2^52 + x.
#define TWO52 0x4330000000000000

#define P     Y13
#define PINV  Y14
#define ROUND Y15 // 1.5·2^52: adding it rounds |x| < 2^51 to an integer

#define CONSTANT(bits, x, y) \
	MOVQ         $bits, BX \
	VMOVQ        BX, x     \
	VPBROADCASTQ x, y

#define SETUP \
	VMOVDQU laneConstants_floatP(AX), P      \
	VMOVDQU laneConstants_floatInv(AX), PINV \
	CONSTANT(0x4338000000000000, X15, ROUND)

// REDUCE subtracts the nearest multiple of p from x, leaving |x| ≤ p/2 + 1.
#define REDUCE(x, q) \
	VMOVAPD      ROUND, q    \
	VFMADD231PD  PINV, x, q  \
	VSUBPD       ROUND, q, q \
	VFNMADD231PD P, q, x

// MULMOD sets x to x·w mod p, for |w| < p/2 and |x| ≤ 4p. The quotient is off by at
// most 1/2 + |x|/8p, so the result is below p/2 + |x|/8 in magnitude.
#define MULMOD(x, w, high, q) \
	VMULPD      w, x, high \
	VFMSUB213PD high, w, x \ // x·w - high, exactly
	REDUCE(high, q)        \
	VADDPD      high, x, x

// TO_WORD takes a double in (-p, p) to a word. The integer p is in prime.
#define TO_WORD(x, prime, t) \
	VADDPD    ROUND, x, x \
	VPSUBQ    ROUND, x, x \
	VPADDQ    prime, x, t \
	VBLENDVPD x, t, x, x
