package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	urfave "github.com/urfave/cli/v2"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/lattice"
)

// The scripts pass the words before the cursor to urfave/cli's completion hook
// and filter its answer. An empty answer means a file name.
var completionScripts = map[string]string{
	"bash": `_trimap() {
	local word=${COMP_WORDS[COMP_CWORD]#=} before
	before=("${COMP_WORDS[@]:1:COMP_CWORD-1}")
	COMPREPLY=($(compgen -W "$(trimap "${before[@]}" ` + completionFlag + ` 2>/dev/null)" -- "$word"))
	# An operand is a file, so flags are offered only once a dash is typed.
	if [[ ${COMP_WORDS[1]} =~ ^(analyze|inspect)$ && $COMP_CWORD -gt 1 && $word != -* ]]; then COMPREPLY=(); fi
}
complete -o default -F _trimap trimap trimap-cuda trimap-mpi
`,
	"zsh": `#compdef trimap trimap-cuda trimap-mpi
_trimap() {
	local -a choices
	choices=(${(f)"$(trimap ${words[2,CURRENT-1]} ` + completionFlag + ` 2>/dev/null)"})
	if [[ $words[2] == (analyze|inspect) && $CURRENT -gt 2 && $PREFIX != -* ]]; then choices=(); fi
	compadd -a choices || _files
}
if [[ $funcstack[1] == _trimap ]]; then _trimap "$@"; else compdef _trimap trimap trimap-cuda trimap-mpi; fi
`,
	"fish": `complete -c trimap -a '(trimap (commandline -opc)[2..] ` + completionFlag + ` 2>/dev/null)'
complete -c trimap-cuda -w trimap
complete -c trimap-mpi -w trimap
`,
}

// flagChoices are the values offered after a flag.
var flagChoices = map[string][]string{
	"action":    lattice.Actions(),
	"map":       maps.Names(),
	"ordering":  {"maxmin", "lexicographic", "checkerboard"},
	"neighbors": {"1", "2", "3", "exact", "dense"},
	"condition": {"latent", "field"},
	"method":    theories.MethodNames(),
	"device":    {"auto", "cpu", "cuda"},
}

var shells = []string{"bash", "zsh", "fish"}

func init() {
	register(command{
		name:     "completion",
		summary:  "print the completion script for bash, zsh or fish",
		examples: []string{"source <(trimap completion bash)", "trimap completion fish | source"},
		operand:  "SHELL",
		run: func(c *call) error {
			script, ok := completionScripts[c.Operands[0]]
			if !ok {
				return fault.Input("completion %q: the shell must be bash, zsh or fish", c.Operands[0])
			}
			_, err := io.WriteString(c.Stdout, script)
			return err
		},
	})
}

// completer answers for the words typed so far.
func completer(words []string) urfave.BashCompleteFunc {
	return func(ctx *urfave.Context) {
		for _, choice := range completions(words) {
			fmt.Fprintln(ctx.App.Writer, choice)
		}
	}
}

func completions(words []string) (choices []string) {
	current := command{subcommands: commands}
	for len(current.subcommands) > 0 {
		if len(words) == 0 {
			for _, c := range current.subcommands {
				choices = append(choices, c.name)
			}
			return choices
		}
		i := slices.IndexFunc(current.subcommands, func(c command) bool { return c.name == words[0] })
		if i < 0 {
			return nil
		}
		current, words = current.subcommands[i], words[1:]
	}
	if current.name == "completion" {
		return shells
	}
	words = slices.DeleteFunc(slices.Clone(words), func(w string) bool { return w == "=" }) // bash splits --name=value
	if n := len(words); n > 0 && strings.HasPrefix(words[n-1], "-") {
		if f, ok := current.flag(config.Name(words[n-1])); ok && f.kind != config.Bool {
			return flagChoices[f.name]
		}
	}
	for _, f := range current.flags {
		if !slices.Contains(words, "--"+f.name) {
			choices = append(choices, "--"+f.name)
		}
	}
	return append(choices, "--help")
}
