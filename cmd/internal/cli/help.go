package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"trimap/internal/theories"
	"trimap/lattice"
)

// theoryList names each action, with its summary.
func theoryList() string {
	var b strings.Builder
	b.WriteString("Theories (--action):\n")
	columns := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, action := range lattice.Actions() {
		spelling, _ := theories.Spelling(action)
		fmt.Fprintf(columns, "  %s\t%s\n", action, spelling.Summary)
	}
	_ = columns.Flush() // a strings.Builder cannot fail
	return b.String()
}

const appDescription = `
Examples:
  trimap run                                            train a map for φ⁴ and sample, in under a minute
  trimap run --action albergo --size 32 --lambda 4.572  a larger lattice, near criticality
  trimap sample --method hmc --action albergo           the same observables from HMC
  trimap run --action schwinger --beta 2 --kappa 0.265  a gauge field with fermions
  trimap scan --action hopping --lambda 1 --vary kappa=0.32:0.36 --sizes 8,16
                                                        find a critical point

"trimap COMMAND --help" lists a command's flags, and "trimap --version" names this build.
Exit status is 0 on success, 2 for bad input and 1 for any other failure.`

const appHelp = `trimap: {{.Usage}}

Usage:
  trimap COMMAND [flags]

Commands:{{range .VisibleCommands}}
  {{.Name}}{{"\t"}}{{.Usage}}{{end}}

{{.Description}}
`

// help lays out a command's --help, with the flags by group in the order given.
func (c command) help(path string) string {
	var b strings.Builder
	operand := c.operand
	if len(c.subcommands) > 0 {
		operand = "COMMAND"
	}
	fmt.Fprintf(&b, "trimap %s: %s\n\n", path, c.summary)
	fmt.Fprintf(&b, "Usage:\n  trimap %s [flags]\n", strings.TrimSpace(path+" "+operand))
	if c.details != "" {
		fmt.Fprintf(&b, "\n%s\n", strings.TrimSpace(c.details))
	}
	if len(c.examples) > 0 {
		fmt.Fprintf(&b, "\nExamples:\n  %s\n", strings.Join(c.examples, "\n  "))
	}
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	if len(c.subcommands) > 0 {
		fmt.Fprint(table, "\nCommands:\n")
		for _, sub := range c.subcommands {
			fmt.Fprintf(table, "  %s\t%s\n", sub.name, sub.summary)
		}
	}
	listed := map[string]bool{}
	for _, first := range c.flags {
		if listed[first.group] {
			continue
		}
		listed[first.group] = true
		fmt.Fprintf(table, "\n%s:\n", first.group)
		for _, f := range c.flags {
			if f.group == first.group {
				fmt.Fprintf(table, "  %s\t%s\n", strings.TrimSpace("--"+f.name+" "+f.placeholder), f.describe())
			}
		}
	}
	_ = table.Flush() // a strings.Builder cannot fail
	return b.String()
}
