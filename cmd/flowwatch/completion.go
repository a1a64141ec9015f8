package main

import (
	"context"
	"io"
	"strings"

	"github.com/alecthomas/kong"
)

var completionCommand = command{
	name:    "completion",
	summary: "Print a completion script for bash, zsh or fish.",
	details: `To load it in every shell, put its line in ~/.bashrc, ~/.zshrc (after compinit) or config.fish:

	source <(flowwatch completion bash)
	source <(flowwatch completion zsh)
	flowwatch completion fish | source`,
	flags: func() runner { return &completionFlags{} },
}

type completionFlags struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (f *completionFlags) run(_ context.Context, con *console) error {
	all, err := grammars()
	if err != nil {
		return err
	}
	script := map[string]func([]grammar) string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}[f.Shell]
	_, err = io.WriteString(con.stdout, script(all))
	return err
}

// An offer is what a shell should suggest for a value.
type offer int

const (
	offerNothing offer = iota
	offerWords
	offerFiles
	offerFolders
	offerPrograms
	offerUsers
	offerInterfaces
)

// offerFor goes by a value's choices, or else by its placeholder. Words are set apart by spaces.
func offerFor(v *kong.Value) (o offer, words string) {
	placeholder := strings.ToUpper(v.Name)
	if v.Tag.PlaceHolder != "" {
		placeholder = v.Tag.PlaceHolder
	}
	switch {
	case v.Enum != "":
		return offerWords, strings.Join(v.EnumSlice(), " ")
	case placeholder == "FORMAT":
		return offerWords, "text json csv html"
	case v.Name == "interface":
		return offerInterfaces, ""
	case v.Name == "user":
		return offerUsers, ""
	case placeholder == "DIR":
		return offerFolders, ""
	case placeholder == "PROGRAM":
		return offerPrograms, ""
	case placeholder == "FILE" || v.Flag == nil:
		return offerFiles, ""
	}
	return offerNothing, ""
}
