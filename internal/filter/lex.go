package filter

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A token is a word or a punctuation mark. The one that ends an expression has no text.
type token struct {
	text   string
	column int // in characters, from 1
}

const punctuation = "()[]!&|=<>/+*%^,"

var pairs = []string{"&&", "||", "==", "!=", "<=", ">=", "<<", ">>"}

func lex(expr string) []token {
	var tokens []token
	for column := 1; ; {
		size := strings.IndexFunc(expr, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(punctuation, r) })
		switch {
		case expr == "":
			return append(tokens, token{column: column})
		case size < 0:
			size = len(expr)
		case len(expr) >= 2 && slices.Contains(pairs, expr[:2]):
			size = 2
		case size == 0:
			_, size = utf8.DecodeRuneInString(expr)
		}
		if text := expr[:size]; strings.TrimSpace(text) != "" {
			tokens = append(tokens, token{text, column})
		}
		column += utf8.RuneCountInString(expr[:size])
		expr = expr[size:]
	}
}

func (t token) is(texts ...string) bool { return slices.Contains(texts, t.text) }

func (t token) isWord() bool { return t.text != "" && !strings.ContainsAny(t.text, punctuation) }

// fault returns an error that points at t.
func (t token) fault(why string) error {
	if t.text == "" {
		return fmt.Errorf("bad filter at its end: %s", why)
	}
	return fmt.Errorf("bad filter at %s (column %d): %s", quote(t.text), t.column, why)
}

// unsupported returns the error for what may be tcpdump's syntax, but is not ours.
func (t token) unsupported(why string) error {
	return t.fault(why + "; for the rest of tcpdump's syntax, give the output of tcpdump -ddd to --bpf")
}

// quote makes a user's text short and safe to print.
func quote(text string) string {
	const most = 60
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return fmt.Sprintf("%q", text)
}
