package main

import (
	"fmt"
	"slices"

	"github.com/alecthomas/kong"
)

// A grammar is a command with the flags and arguments that its parser accepts. The man page and the
// completion scripts are made from these, so they cannot fall behind.
type grammar struct {
	command
	options   []*kong.Flag
	arguments []*kong.Positional
}

// grammars returns that of flowwatch itself, and then those of the named commands.
func grammars() ([]grammar, error) {
	var all []grammar
	for _, c := range slices.Concat([]command{watchCommand}, commands) {
		parser, err := c.parser(c.flags())
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.title(), err)
		}
		shown := slices.DeleteFunc(slices.Clone(parser.Model.Flags), func(f *kong.Flag) bool { return f.Hidden })
		all = append(all, grammar{c, shown, parser.Model.Positional})
	}
	return all, nil
}

// spellings returns a flag's names with their hyphens, the short one first.
func spellings(f *kong.Flag) []string {
	if f.Short != 0 {
		return []string{"-" + string(f.Short), "--" + f.Name}
	}
	return []string{"--" + f.Name}
}

func takesValue(f *kong.Flag) bool { return !f.IsBool() && !f.IsCounter() }
