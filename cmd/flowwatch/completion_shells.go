package main

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

// quoted returns text as one word of bash or zsh.
func quoted(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// Bash splits --flag=value into three words, and needs no bash-completion package for this.
const bashScript = `# Completion of flowwatch for bash.
_flowwatch() {
	local word=${COMP_WORDS[COMP_CWORD]} flag=${COMP_WORDS[COMP_CWORD-1]} command=
	local -a offer=()
	if [[ $word == = ]]; then
		word=
	elif [[ $flag == = ]]; then
		flag=${COMP_WORDS[COMP_CWORD-2]}
	fi
	if ((COMP_CWORD > 1)) && [[ ${COMP_WORDS[1]} != -* ]]; then
		command=${COMP_WORDS[1]}
	fi
	case $command:$flag:$word in
%s	esac
	COMPREPLY=()
	((${#offer[@]})) || return 0
	[[ ${offer[0]} == -[fdc] ]] && compopt -o filenames 2>/dev/null
	local match
	while IFS= read -r match; do COMPREPLY+=("$match"); done < <(compgen "${offer[@]}" -- "$word")
}
complete -F _flowwatch flowwatch
`

func bashCompletion(all []grammar) string {
	var cases strings.Builder
	var names []string
	add := func(pattern, offer string) { fmt.Fprintf(&cases, "\t%s) offer=(%s) ;;\n", pattern, offer) }
	for _, g := range all {
		var flags []string
		for _, f := range g.options {
			flags = append(flags, "--"+f.Name)
			if takesValue(f) {
				add(g.name+":"+strings.Join(spellings(f), ":* | "+g.name+":")+":*", bashOffer(f.Value))
			}
		}
		everyFlag := "-W " + quoted(strings.Join(flags, " "))
		if len(g.arguments) > 0 {
			add(g.name+":*:-*", everyFlag)
			add(g.name+":*", bashOffer(g.arguments[0]))
		} else if g.name != "" {
			add(g.name+":*", everyFlag)
		} else {
			add(":*:-*", everyFlag)
			continue
		}
		names = append(names, g.name)
	}
	fmt.Fprintf(&cases, "\t:*) ((COMP_CWORD == 1)) && offer=(-W %s) ;;\n", quoted(strings.Join(names, " ")))
	return fmt.Sprintf(bashScript, cases.String())
}

func bashOffer(v *kong.Value) string {
	o, words := offerFor(v)
	return map[offer]string{
		offerWords: "-W " + quoted(words), offerFiles: "-f", offerFolders: "-d", offerPrograms: "-c", offerUsers: "-u",
		offerInterfaces: `-W 'any $(command ls /sys/class/net 2>/dev/null)'`,
	}[o]
}

// This works both from a file on $fpath and through source.
const zshScript = `#compdef flowwatch
_flowwatch() {
	local command=
	if ((CURRENT > 2)) && [[ $words[2] != -* ]]; then
		command=$words[2]
		shift words
		((CURRENT--))
	elif ((CURRENT == 2)) && [[ $PREFIX != -* ]]; then
		local -a named=(%s
		)
		_describe command named
		return
	fi
	case $command in
%s	esac
}
if [[ $funcstack[1] == _flowwatch ]]; then _flowwatch "$@"; else compdef _flowwatch flowwatch; fi
`

func zshCompletion(all []grammar) string {
	var names, cases strings.Builder
	escape := strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`).Replace
	for _, g := range all {
		if g.name != "" {
			names.WriteString("\n\t\t\t" + quoted(g.name+":"+g.summary))
		}
		specs := []string{"_arguments -s"}
		for _, f := range g.options {
			for _, spec := range spellings(f) {
				if f.IsCumulative() {
					spec = "*" + spec
				}
				joint, value := "", ""
				if takesValue(f) {
					joint, value = "+", ":"+escape(f.FormatPlaceHolder())+":"+zshOffer(f.Value)
					if strings.Contains(spec, "--") {
						joint = "="
					}
				}
				specs = append(specs, quoted(spec+joint+"["+escape(f.Help)+"]"+value))
			}
		}
		for _, a := range g.arguments {
			spec := ":" + a.Name + ":" + zshOffer(a)
			if a.IsCumulative() {
				spec = "*" + spec
			}
			specs = append(specs, quoted(spec))
		}
		fmt.Fprintf(&cases, "\t%s) %s ;;\n", quoted(g.name), strings.Join(specs, " \\\n\t\t"))
	}
	return fmt.Sprintf(zshScript, names.String(), cases.String())
}

func zshOffer(v *kong.Value) string {
	o, words := offerFor(v)
	return map[offer]string{
		offerNothing: " ", offerWords: "(" + words + ")", offerFiles: "_files", offerFolders: "_files -/",
		offerPrograms: "_command_names -e", offerUsers: "_users", offerInterfaces: "{compadd any; _net_interfaces}",
	}[o]
}

const fishScript = `# Completion of flowwatch for fish.
function __flowwatch_in --argument-names wanted
	set -l words (commandline -opc) ''
	set -l given (string replace -r -- '^-.*' '' $words[2])
	test "$given" = "$wanted"
end
complete -c flowwatch -f
`

func fishQuoted(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}

func fishCompletion(all []grammar) string {
	var script strings.Builder
	script.WriteString(fishScript)
	add := func(condition, rest string) {
		fmt.Fprintf(&script, "complete -c flowwatch -n %s %s\n", fishQuoted(condition), rest)
	}
	for _, g := range all {
		if g.name != "" {
			add("test (count (commandline -opc)) = 1", "-a "+g.name+" -d "+fishQuoted(g.summary))
		}
		within := `__flowwatch_in "` + g.name + `"`
		for _, f := range g.options {
			spec := "-l " + f.Name
			if f.Short != 0 {
				spec += " -s " + string(f.Short)
			}
			if takesValue(f) {
				spec += " -r " + fishOffer(f.Value)
			}
			add(within, spec+" -d "+fishQuoted(f.Help))
		}
		if len(g.arguments) > 0 {
			add(within, fishOffer(g.arguments[0]))
		}
	}
	return script.String()
}

func fishOffer(v *kong.Value) string {
	o, words := offerFor(v)
	if o == offerFiles {
		return "-F"
	}
	return "-f -a " + fishQuoted(map[offer]string{
		offerWords: words, offerFolders: "(__fish_complete_directories)", offerPrograms: "(__fish_complete_command)",
		offerUsers: "(__fish_complete_users)", offerInterfaces: "any (__fish_print_interfaces)",
	}[o])
}
