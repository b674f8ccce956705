// Products with a strip of 16 columns, for p < 2^50. A row of the strip is two vectors, and a sum of
// its products is four: low and high halves apart, with no carry until the end.
//
// K1 and K2 are the strip's columns. SI walks along a row of a, and BX down the strip of b.
// R8 is the stride of a, R11 is three times that, and DX is the stride of b, in bytes.

#define P   Z24
#define INV Z25

#define STRIP_MASKS(width, t) \
	FIRST_LANES(width, t, K1) \
	KSHIFTRW $8, K1, K2

#define LOAD_STRIP \
	VMOVDQU64.Z (BX), K1, Z16 \
	VMOVDQU64.Z 64(BX), K2, Z17

#define ROW(x, low0, high0, low1, high1) \
	VPBROADCASTQ x, Z18          \
	VPMADD52LUQ  Z16, Z18, low0  \
	VPMADD52HUQ  Z16, Z18, high0 \
	VPMADD52LUQ  Z17, Z18, low1  \
	VPMADD52HUQ  Z17, Z18, high1

#define CLEAR_FOUR_ROWS \
	CLEAR(Z0, Z1, Z2, Z3)   \
	CLEAR(Z4, Z5, Z6, Z7)   \
	CLEAR(Z8, Z9, Z10, Z11) \
	CLEAR(Z12, Z13, Z14, Z15)

#define FOUR_ROWS \
	LOAD_STRIP                        \
	ROW((SI), Z0, Z1, Z2, Z3)         \
	ROW((SI)(R8*1), Z4, Z5, Z6, Z7)   \
	ROW((SI)(R8*2), Z8, Z9, Z10, Z11) \
	ROW((SI)(R11*1), Z12, Z13, Z14, Z15)

#define NEXT(loop) \
	ADDQ $8, SI \
	ADDQ DX, BX \
	DECQ CX     \
	JNZ  loop
