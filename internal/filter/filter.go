// Package filter selects frames, by an expression in tcpdump's syntax or by a classic BPF program.
//
// An expression is matched against decoded headers rather than bytes at fixed offsets, so it means
// the same on every link type, tagged or not. docs/filters.md gives the syntax.
package filter

import (
	"fmt"
	"sync/atomic"

	"flowwatch/capture"
	"flowwatch/flowkey"
)

// The limits of an expression.
const (
	maxLength  = 64 << 10 // bytes
	maxNesting = 100      // parentheses and negations
)

// A Filter is a compiled expression. Goroutines may share one.
type Filter struct {
	root      term
	lackedMAC atomic.Bool
}

// Compile parses an expression; the empty one matches every frame. An error is one line that points at a word.
func Compile(expr string) (*Filter, error) {
	if len(expr) > maxLength {
		return nil, fmt.Errorf("filter is %d bytes long; the limit is %d", len(expr), maxLength)
	}
	p := parser{tokens: lex(expr)}
	root, err := p.filter()
	if err != nil {
		return nil, err
	}
	return &Filter{root: root}, nil
}

// Match reports whether a frame passes, given what [flowkey.Decoder.Decode] made of it. It does not allocate.
func (f *Filter) Match(frame *capture.Frame, p *flowkey.Packet, s flowkey.Status) bool {
	subject := subject{frame: frame, packet: p, isIP: s == flowkey.IP}
	ok := subject.matches(&f.root)
	if subject.lacksMAC && !f.lackedMAC.Load() {
		f.lackedMAC.Store(true)
	}
	return ok
}

// Warning returns a line for the user once the filter has asked an IP packet for a MAC address that
// its link type does not record, and until then "". Only the frames can tell: one file may mix link types.
func (f *Filter) Warning() string {
	if !f.lackedMAC.Load() {
		return ""
	}
	return `the filter tests a MAC address that some frames do not record; "ether" tests of it are false for them`
}
