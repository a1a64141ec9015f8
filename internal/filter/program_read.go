package filter

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"golang.org/x/net/bpf"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The limits of a program.
const (
	maxInstructions = 4096    // the kernel's BPF_MAXINSNS
	maxProgramText  = 1 << 20 // bytes
)

// ReadProgram reads the output of tcpdump -ddd: a count, then that many instructions of four
// decimal numbers, parted by new lines or commas. Blank lines and comments after "#" are skipped.
// The text is UTF-8, or UTF-16 with a byte-order mark. Errors name the line but not the file.
func ReadProgram(r io.Reader) (*Program, error) {
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(decoded, maxProgramText+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxProgramText {
		return nil, fmt.Errorf("longer than %d MiB, so not the output of tcpdump -ddd", maxProgramText>>20)
	}
	entries := splitEntries(string(text))
	if len(entries) == 0 {
		return nil, errors.New("no program; write one with tcpdump -ddd 'EXPRESSION'")
	}
	count, err := parseCount(entries[0].text)
	if err != nil {
		return nil, entries[0].fault(err)
	}
	var code []bpf.RawInstruction
	for i, e := range entries[1:] {
		if i == count {
			return nil, e.fault(fmt.Errorf("the program should have ended after its %d instructions", count))
		}
		in, err := parseInstruction(e.text)
		if err != nil {
			return nil, e.fault(err)
		}
		code = append(code, in)
	}
	if len(code) < count {
		return nil, entries[0].fault(fmt.Errorf("only %d of these instructions follow; is the file cut short?", len(code)))
	}
	if i, err := check(code); err != nil {
		return nil, entries[1+i].fault(err)
	}
	return &Program{code}, nil
}

// An entry is the text of the count or of one instruction.
type entry struct {
	text string
	line int
}

func (e entry) fault(err error) error {
	return fmt.Errorf("line %d, %s: %w", e.line, quote(e.text), err)
}

// splitEntries stops once it has more entries than any program does.
func splitEntries(text string) []entry {
	var entries []entry
	number := 0
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)) {
		number++
		line, _, _ = strings.Cut(line, "#")
		for part := range strings.SplitSeq(line, ",") {
			if part = strings.TrimSpace(part); part != "" {
				entries = append(entries, entry{part, number})
			}
			if len(entries) > 1+maxInstructions {
				return entries
			}
		}
	}
	return entries
}

func parseCount(text string) (int, error) {
	count, err := strconv.ParseUint(text, 10, 32)
	switch {
	case strings.HasPrefix(text, "(000)"):
		return 0, errors.New("this is the output of tcpdump -d; use -ddd")
	case strings.HasPrefix(text, "{"):
		return 0, errors.New("this is the output of tcpdump -dd; use -ddd")
	case err != nil:
		return 0, errors.New("expected the count of instructions that starts the output of tcpdump -ddd")
	case count == 0 || count > maxInstructions:
		return 0, fmt.Errorf("a program has 1 to %d instructions", maxInstructions)
	}
	return int(count), nil
}

func parseInstruction(text string) (bpf.RawInstruction, error) {
	fields := strings.Fields(text)
	var n [4]uint64
	if len(fields) != len(n) {
		return bpf.RawInstruction{}, errors.New("expected four numbers: an opcode, two jumps and an operand")
	}
	for i, bits := range [len(n)]int{16, 8, 8, 32} {
		var err error
		if n[i], err = strconv.ParseUint(fields[i], 10, bits); err != nil {
			return bpf.RawInstruction{}, fmt.Errorf("%s is not a decimal number of %d bits", quote(fields[i]), bits)
		}
	}
	return bpf.RawInstruction{Op: uint16(n[0]), Jt: uint8(n[1]), Jf: uint8(n[2]), K: uint32(n[3])}, nil
}
