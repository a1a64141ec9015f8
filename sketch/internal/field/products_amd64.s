//go:build !purego

#include "textflag.h"

#define ONE(at) MOVQ (at)(SI), AX; MULQ (at)(DI); ADDQ AX, BX; ADCQ DX, CX
#define FOUR(at) ONE(at); ONE(at+8); ONE(at+16); ONE(at+24)
#define SIXTEEN(at) FOUR(at); FOUR(at+32); FOUR(at+64); FOUR(at+96)

// func products(a, b *Block) (hi, lo uint64)
TEXT ·products(SB), NOSPLIT, $0-32
	MOVQ a+0(FP), SI
	MOVQ b+8(FP), DI
	XORL BX, BX
	XORL CX, CX
	SIXTEEN(0)
	SIXTEEN(128)
	SIXTEEN(256)
	SIXTEEN(384)
	MOVQ CX, hi+16(FP)
	MOVQ BX, lo+24(FP)
	RET
