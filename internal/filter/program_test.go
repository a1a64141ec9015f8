package filter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/text/encoding/unicode"

	"flowwatch/capture"
)

const ipOnly = "4\n40 0 0 12\n21 0 1 2048\n6 0 0 262144\n6 0 0 0\n"

func readProgram(t testing.TB, text string) *Program {
	t.Helper()
	p, err := ReadProgram(strings.NewReader(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return p
}

func TestProgramSpellings(t *testing.T) {
	want := []bpf.RawInstruction{{Op: 40, K: 12}, {Op: 21, Jf: 1, K: 2048}, {Op: 6, K: 262144}, {Op: 6}}
	crlf := strings.ReplaceAll(ipOnly, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(crlf)
	for _, text := range []string{
		ipOnly, crlf, little, big, "\ufeff" + ipOnly, strings.TrimSpace(ipOnly), "# ip, only\n\n" + ipOnly + "\n\n",
		strings.ReplaceAll(ipOnly, "\n", ","), strings.ReplaceAll(ipOnly, "\n", "\r"), strings.ReplaceAll(ipOnly, " ", " \t"),
	} {
		if got := readProgram(t, text).Raw(); !slices.Equal(got, want) {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestProgramRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"":                                         "no program",
		"(000) ldh      [12]\n":                    "tcpdump -d; use -ddd",
		"{ 0x28, 0, 0, 0x0000000c },\n":            "tcpdump -dd; use -ddd",
		"tcp port 80\n":                            `line 1, "tcp port 80": expected the count`,
		"0\n":                                      "1 to 4096",
		"4097\n":                                   "1 to 4096",
		"2\n6 0 0 0\n":                             "only 1 of",
		"1\n6 0 0 0\n6 0 0 0\n":                    "line 3",
		"1\r\n\r\n6 0 0\r\n":                       `line 3, "6 0 0": expected four numbers`,
		"1\n6 256 0 0\n":                           `"256" is not a decimal number of 8 bits`,
		"1\n6 0 0 4294967296\n":                    "32 bits",
		"1\n0 0 0 0\n":                             "not a return",
		"2\n255 0 0 0\n6 0 0 0\n":                  "unknown opcode 255",
		"2\n262 0 0 0\n6 0 0 0\n":                  "unknown opcode 262",
		"2\n21 0 1 0\n6 0 0 0\n":                   "past the end",
		"2\n5 0 0 4294967295\n6 0 0 0":             "backwards",
		"2\n52 0 0 0\n6 0 0 0\n":                   "division by zero",
		"2\n100 0 0 32\n6 0 0 0\n":                 "shift",
		"2\n2 0 0 16\n6 0 0 0\n":                   "no scratch word 16",
		"2\n32 0 0 4294963201\n6 0 0 0":            "ancillary",
		"4,21 0 1 0,2 0 0 3,96 0 0 3,22 0 0 0":     `"96 0 0 3": scratch word 3 may be read before`,
		"4096" + strings.Repeat("\n6 0 0 0", 5000): "line 4098",
		strings.Repeat("\n", maxProgramText+1):     "1 MiB",
	} {
		if _, err := ReadProgram(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %q", text, err, want)
		}
	}
	readProgram(t, "4096"+strings.Repeat("\n6 0 0 0", 4096))
}

func TestCheckReplay(t *testing.T) {
	if err := readProgram(t, ipOnly).CheckReplay(); err != nil {
		t.Error(err)
	}
	frame := over4(6, syn)
	for _, offset := range []int32{-0x1000 + 48, -0x100000, -0x200000} { // whether a tag was stripped; the network header; the link header
		p := readProgram(t, fmt.Sprintf("2,48 0 0 %d,6 0 0 1", uint32(offset)))
		if err := p.CheckReplay(); err == nil || !strings.Contains(err.Error(), "instruction 1") || p.Match(&frame) {
			t.Errorf("offset %d: got %v", offset, err)
		}
	}
}

// These are the instructions and edges that tcpdump's compiler does not reach.
func TestProgramEdges(t *testing.T) {
	frame := capture.Frame{Data: []byte{1, 2, 3, 4}, Length: 1000}
	for _, c := range []struct {
		name, code string
		a          uint32
		rejects    bool
	}{
		{"length into X", "129 0 0 0,135 0 0 0", 1000, false},
		{"store X", "1 0 0 7,3 0 0 15,96 0 0 15", 7, false},
		{"jump always", "0 0 0 1,5 0 0 1,0 0 0 2", 1, false},
		{"bits of X", "0 0 0 6,1 0 0 2,77 1 0 0,0 0 0 0", 6, false},
		{"shift by 32", "0 0 0 1,1 0 0 32,108 0 0 0", 0, false},
		{"last word", "32 0 0 0", 0x01020304, false},
		{"word past the end", "32 0 0 1", 0, true},
		{"index that wraps", "1 0 0 4294967295,80 0 0 1", 0, true},
		{"division by X of 0", "60 0 0 0", 0, true},
	} {
		size := strings.Count(c.code, ",") + 1
		isA := readProgram(t, fmt.Sprintf("%d,%s,21 0 1 %d,6 0 0 1,6 0 0 0", size+3, c.code, c.a))
		if got := isA.Match(&frame); got == c.rejects {
			t.Errorf("%s: matched is %v", c.name, got)
		}
	}
	if !readProgram(t, "2,0 0 0 1,22 0 0 0").Match(&frame) || readProgram(t, "1,22 0 0 1").Match(&frame) {
		t.Error("returning A is wrong")
	}
}

func (o oracle) compareProgram(args ...string) int {
	o.Helper()
	return o.compare(readProgram(o, string(o.run(append([]string{"-ddd"}, args...)...))).Match, args...)
}

func TestProgramsAgreeWithTcpdump(t *testing.T) {
	frames, r := plainTraffic(), rand.New(rand.NewPCG(7, 8))
	for i := range frames {
		switch f := &frames[i]; i % 4 {
		case 0:
			f.Data = f.Data[:r.IntN(len(f.Data))]
		case 1:
			*f = tagged(*f, 10)
		}
	}
	o := newOracle(t, frames)
	for _, expr := range expressions(`greater 90; not port 22; vlan 10 and udp; ether multicast; ip[6:2] & 0x1fff != 0; ip6[8:4] = 0x20010db8
len - ip[2:2] = 14; ip[9] + ip[15] > 16; ip[9] * ip[19] >= 34; ip[2:2] / ip[19] > 30; ip[2:2] % ip[15] = 1; ip[9] ^ ip[15] < ip[19]
-ip[9] = -6; 1 << ip[15] > 4; ip[12:4] >> ip[19] & 1 = 1; ip[9] | ip[15] = ip[9] & ip[19] + 1; ether[ether[11] + 12:2] > 255
((len * 3 + 1) / 2) % 7 = 3; (((len << 2) ^ 5) | 64) >> 3 > 40; tcp[tcpflags] & tcp-syn != 0; udp[2:2] - 1 < 100`) {
		if o.compareProgram(expr) == 0 {
			t.Errorf("%s matches nothing", expr)
		}
	}
	for range 10 {
		o.compareProgram("-O", randomExpression(r, 1))
	}
}

func TestProgramDoesNotAllocate(t *testing.T) {
	p, frame := readProgram(t, ipOnly), over4(6, syn)
	if n := testing.AllocsPerRun(10, func() { p.Match(&frame) }); n != 0 {
		t.Errorf("%v allocations, want none", n)
	}
}

func FuzzReadProgram(f *testing.F) {
	for _, text := range []string{ipOnly, "6,177 0 0 14,72 0 0 16,2 0 0 1,97 0 0 1,60 0 0 0,22 0 0 0", "3,5 0 0 1,132 0 0 0,6 0 0 1"} {
		f.Add(text, over4(6, syn).Data)
	}
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		p, err := ReadProgram(strings.NewReader(text))
		if err != nil {
			if strings.ContainsAny(err.Error(), "\r\n\x1b") {
				t.Fatalf("the error is not one line of text: %q", err)
			}
			return
		}
		frame := frameOf(1, data)
		p.Match(&frame)
		again := fmt.Sprint(len(p.Raw()))
		for _, in := range p.Raw() {
			again += fmt.Sprintf(",%d %d %d %d", in.Op, in.Jt, in.Jf, in.K)
		}
		if !slices.Equal(readProgram(t, again).Raw(), p.Raw()) {
			t.Fatalf("%q reads differently once printed as %q", text, again)
		}
	})
}
