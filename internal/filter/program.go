package filter

import (
	"encoding/binary"
	"fmt"
	"slices"

	"golang.org/x/net/bpf"

	"flowwatch/capture"
)

// A Program is a valid classic BPF program. Goroutines may share one.
//
// It has its own interpreter because the one in x/net/bpf takes the captured length for the
// packet's, lacks negation, and panics on large offsets where an int has 32 bits.
type Program struct {
	code []bpf.RawInstruction
}

// The parts of an opcode, as in <linux/bpf_common.h>.
const (
	classMask, sizeMask = 0x07, 0x18

	opLD, opLDX, opST, opSTX, opALU, opJMP, opRET, opMISC = 0, 1, 2, 3, 4, 5, 6, 7

	fullWord, halfWord, octet = 0x00, 0x08, 0x10

	modeIMM, modeABS, modeIND, modeMEM, modeLEN, modeMSH = 0x00, 0x20, 0x40, 0x60, 0x80, 0xa0

	aluADD, aluSUB, aluMUL, aluDIV, aluOR, aluAND = 0x00, 0x10, 0x20, 0x30, 0x40, 0x50
	aluLSH, aluRSH, aluNEG, aluMOD, aluXOR        = 0x60, 0x70, 0x80, 0x90, 0xa0

	jumpJA, jumpJEQ, jumpJGT, jumpJGE, jumpJSET = 0x00, 0x10, 0x20, 0x30, 0x40

	fromX, returnA, miscTAX, miscTXA = 0x08, 0x10, 0x00, 0x80
)

const (
	scratchWords = 16
	// Linux gives meanings of its own to the offsets from here up: its link and network headers, then ancillary data.
	linuxOffsets     = 1<<32 - 0x200000
	ancillaryOffsets = 1<<32 - 0x1000
)

// Raw returns the instructions, for the kernel.
func (p *Program) Raw() []bpf.RawInstruction { return slices.Clone(p.code) }

// CheckReplay returns an error if the program asks Linux for what capture files do not record.
// Match rejects every frame that reaches such an instruction.
func (p *Program) CheckReplay() error {
	for i, in := range p.code {
		if isAbsoluteLoad(in.Op) && in.K >= linuxOffsets {
			return fmt.Errorf("instruction %d reads data that only a live Linux interface has; compile the filter for the file, with tcpdump -r FILE -ddd", i+1)
		}
	}
	return nil
}

func isAbsoluteLoad(op uint16) bool { return op&^sizeMask == opLD|modeABS }

// Match runs the program on a frame as libpcap does: a load past the captured bytes, or a division
// by zero, rejects the frame. It does not allocate.
func (p *Program) Match(frame *capture.Frame) bool {
	var a, x uint32
	var scratch [scratchWords]uint32
	for pc, ok := 0, true; ok; pc++ {
		in := p.code[pc]
		switch in.Op {
		case opLD | modeABS | fullWord, opLD | modeABS | halfWord, opLD | modeABS | octet:
			a, ok = load(frame.Data, uint64(in.K), in.Op&sizeMask)
		case opLD | modeIND | fullWord, opLD | modeIND | halfWord, opLD | modeIND | octet:
			a, ok = load(frame.Data, uint64(in.K)+uint64(x), in.Op&sizeMask)
		case opLDX | modeMSH | octet:
			x, ok = load(frame.Data, uint64(in.K), octet)
			x = x & 0x0f * 4
		case opLD | modeIMM:
			a = in.K
		case opLDX | modeIMM:
			x = in.K
		case opLD | modeLEN:
			a = frame.Length
		case opLDX | modeLEN:
			x = frame.Length
		case opLD | modeMEM:
			a = scratch[in.K]
		case opLDX | modeMEM:
			x = scratch[in.K]
		case opST:
			scratch[in.K] = a
		case opSTX:
			scratch[in.K] = x
		case opMISC | miscTAX:
			x = a
		case opMISC | miscTXA:
			a = x
		case opRET:
			return in.K != 0
		case opRET | returnA:
			return a != 0
		default:
			operand := in.K
			if in.Op&fromX != 0 {
				operand = x
			}
			if in.Op&classMask == opJMP {
				pc += jump(in, a, operand)
			} else {
				a, ok = compute(in.Op, a, operand)
			}
		}
	}
	return false
}

func load(data []byte, at uint64, size uint16) (value uint32, ok bool) {
	switch end := uint64(len(data)); {
	case size == octet && at+1 <= end:
		return uint32(data[at]), true
	case size == halfWord && at+2 <= end:
		return uint32(binary.BigEndian.Uint16(data[at:])), true
	case size == fullWord && at+4 <= end:
		return binary.BigEndian.Uint32(data[at:]), true
	}
	return 0, false
}

// jump returns how many instructions a jump skips.
func jump(in bpf.RawInstruction, a, operand uint32) int {
	var taken bool
	switch in.Op &^ (classMask | fromX) {
	case jumpJA:
		return int(in.K)
	case jumpJEQ:
		taken = a == operand
	case jumpJGT:
		taken = a > operand
	case jumpJGE:
		taken = a >= operand
	case jumpJSET:
		taken = a&operand != 0
	}
	if taken {
		return int(in.Jt)
	}
	return int(in.Jf)
}

func compute(op uint16, a, operand uint32) (value uint32, ok bool) {
	switch op &^= classMask | fromX; {
	case op == aluADD:
		return a + operand, true
	case op == aluSUB:
		return a - operand, true
	case op == aluMUL:
		return a * operand, true
	case op == aluDIV && operand != 0:
		return a / operand, true
	case op == aluMOD && operand != 0:
		return a % operand, true
	case op == aluOR:
		return a | operand, true
	case op == aluAND:
		return a & operand, true
	case op == aluXOR:
		return a ^ operand, true
	case op == aluLSH:
		return a << operand, true
	case op == aluRSH:
		return a >> operand, true
	case op == aluNEG:
		return -a, true
	}
	return 0, false
}
