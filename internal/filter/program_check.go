package filter

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/net/bpf"
)

// check applies the rules by which Linux accepts a socket filter, so that a program runs in both
// places or neither. They also keep Match in bounds. It returns the index of the first instruction at fault.
func check(code []bpf.RawInstruction) (int, error) {
	// unset[i] holds a bit for each scratch word that some path to instruction i leaves unwritten.
	unset := make([]uint16, len(code)+1)
	unset[0] = 1<<scratchWords - 1
	for i, in := range code {
		if err := checkOperand(in); err != nil {
			return i, err
		}
		skips, words := []uint32{0}, unset[i]
		switch {
		case in.Op == opST || in.Op == opSTX:
			words &^= 1 << in.K
		case (in.Op == opLD|modeMEM || in.Op == opLDX|modeMEM) && words&(1<<in.K) != 0:
			return i, fmt.Errorf("scratch word %d may be read before it is written", in.K)
		case in.Op == opJMP|jumpJA:
			skips = []uint32{in.K}
		case in.Op&classMask == opJMP:
			skips = []uint32{uint32(in.Jt), uint32(in.Jf)}
		}
		if in.Op&classMask == opJMP && slices.Max(skips) >= uint32(len(code)-i-1) {
			return i, errors.New(`the jump goes backwards or past the end (Linux cannot run "protochain")`)
		}
		for _, skip := range skips {
			unset[i+1+int(skip)] |= words
		}
	}
	if last := len(code) - 1; code[last].Op&classMask != opRET {
		return last, errors.New("the last instruction is not a return")
	}
	return 0, nil
}

// checkOperand checks an instruction by itself.
func checkOperand(in bpf.RawInstruction) error {
	const lastAncillary = ancillaryOffsets + 60 // SKF_AD_VLAN_TPID
	switch in.Op {
	case opLD | modeABS | fullWord, opLD | modeABS | halfWord, opLD | modeABS | octet:
		if in.K >= ancillaryOffsets && (in.K > lastAncillary || in.K%4 != 0) {
			return fmt.Errorf("unknown ancillary offset %d", in.K-ancillaryOffsets)
		}
	case opLD | modeMEM, opLDX | modeMEM, opST, opSTX:
		if in.K >= scratchWords {
			return fmt.Errorf("there is no scratch word %d", in.K)
		}
	case opALU | aluDIV, opALU | aluMOD:
		if in.K == 0 {
			return errors.New("division by zero")
		}
	case opALU | aluLSH, opALU | aluRSH:
		if in.K >= 32 {
			return errors.New("a shift by more than 31 bits")
		}
	case opLD | modeIND | fullWord, opLD | modeIND | halfWord, opLD | modeIND | octet, opLDX | modeMSH | octet,
		opLD | modeIMM, opLDX | modeIMM, opLD | modeLEN, opLDX | modeLEN,
		opALU | aluNEG, opJMP | jumpJA, opRET, opRET | returnA, opMISC | miscTAX, opMISC | miscTXA:
	default:
		switch in.Op &^ fromX {
		case opALU | aluADD, opALU | aluSUB, opALU | aluMUL, opALU | aluDIV, opALU | aluMOD,
			opALU | aluOR, opALU | aluAND, opALU | aluXOR, opALU | aluLSH, opALU | aluRSH,
			opJMP | jumpJEQ, opJMP | jumpJGT, opJMP | jumpJGE, opJMP | jumpJSET:
		default:
			return fmt.Errorf("unknown opcode %d", in.Op)
		}
	}
	return nil
}
