package human

import (
	"strings"
	"unicode"
)

// Printable returns s with everything that could act on a terminal replaced by "?": control
// characters, invalid UTF-8, and the invisible characters that reorder or hide text.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r == unicode.ReplacementChar || !unicode.IsGraphic(r) {
			return '?'
		}
		return r
	}, s)
}
