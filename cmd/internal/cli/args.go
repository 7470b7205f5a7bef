package cli

import (
	"fmt"
	"slices"
	"strings"

	"trimap/internal/config"
	"trimap/internal/fault"
)

const completionFlag = "--generate-bash-completion"

// tidyArgs rewrites a command line as urfave/cli needs it, with the flags
// before the operands, and refuses unknown commands and flags with a hint.
func tidyArgs(args []string) ([]string, error) {
	if len(args) == 0 {
		return nil, nil
	}
	if args[len(args)-1] == completionFlag {
		return []string{completionFlag}, nil // completer has the other words
	}
	help := false
	switch args[0] {
	case "--version", "-version", "-v", "version":
		return []string{"--version"}, nil
	case "help":
		help = true
		args = args[1:]
	}
	asksForHelp := func(arg string) bool { return arg == "--help" || arg == "-help" || arg == "-h" }
	help = help || slices.ContainsFunc(args, asksForHelp)

	var path []string
	current := command{subcommands: commands}
	for len(current.subcommands) > 0 {
		var names []string
		for _, c := range current.subcommands {
			names = append(names, c.name)
		}
		prefix := strings.Join(append([]string{"trimap"}, path...), " ")
		choices := strings.Join(names, ", ")
		if len(args) == 0 || strings.HasPrefix(args[0], "-") {
			if help {
				break
			}
			if len(args) > 0 {
				return nil, fault.Input("%s: a command must follow %q first, one of %s", args[0], prefix, choices)
			}
			return nil, fault.Input("a command must follow %q, one of %s", prefix, choices)
		}
		i := slices.Index(names, args[0])
		if i < 0 {
			return nil, fault.Input("unknown command %q%s; the commands of %q are %s",
				args[0], hint("", args[0], names), prefix, choices)
		}
		current = current.subcommands[i]
		path, args = append(path, args[0]), args[1:]
	}
	if help {
		return append(path, "--help"), nil
	}
	flags, operands, err := current.split(strings.Join(path, " "), args)
	return slices.Concat(path, flags, []string{"--"}, operands), err
}

// split separates flags, each written as --name=value, from operands.
func (c command) split(path string, args []string) (flags, operands []string, err error) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			operands = append(operands, args[i+1:]...)
			break
		}
		// A PDF turns "--" into an en or em dash.
		if strings.IndexAny(arg, "-\u2013\u2014\u2212") != 0 || arg == "-" {
			operands = append(operands, arg)
			continue
		}
		typed, value, hasValue := strings.Cut(arg, "=")
		f, ok := c.flag(config.Name(typed))
		switch {
		case !ok:
			return nil, nil, c.unknownFlag(path, typed)
		case hasValue:
		case f.kind == config.Bool:
			value = "true"
		case i+1 == len(args) || strings.HasPrefix(args[i+1], "--"):
			return nil, nil, fault.Input("--%s needs a value: %s", f.name, f.describe())
		default:
			i++
			value = args[i]
		}
		value, used := f.kind.Rejoin(value, args[i+1:])
		i += used
		if hasValue && f.kind.IsList() && i+1 < len(args) && strings.HasPrefix(args[i+1], typed+"=") {
			const text = "%s %s gives a list twice, as a shell does with braces: write --%s A,B,C"
			return nil, nil, fault.Input(text, arg, args[i+1], f.name)
		}
		parsed, err := f.kind.Parse(value)
		if err != nil {
			return nil, nil, fault.Flag(f.name, value, "%v", err)
		}
		if f.kind == config.Bool {
			value = fmt.Sprint(parsed)
		}
		flags = append(flags, "--"+f.name+"="+value)
	}
	seeHelp := fmt.Sprintf(`(see "trimap %s --help")`, path)
	switch {
	case c.operand == "" && len(operands) > 0:
		err = fault.Input("unexpected argument %q: %s takes only flags %s", operands[0], path, seeHelp)
	case strings.HasSuffix(c.operand, "...") && len(operands) > 0:
	case c.operand != "" && len(operands) != 1:
		err = fault.Input("%s takes one argument, %s, and got %d %s", path, c.operand, len(operands), seeHelp)
	}
	return flags, operands, err
}

func (c command) flag(name string) (flag, bool) {
	i := slices.IndexFunc(c.flags, func(f flag) bool { return f.name == name })
	if i < 0 {
		return flag{}, false
	}
	return c.flags[i], true
}

func (c command) flagNames() (names []string) {
	for _, f := range c.flags {
		names = append(names, f.name)
	}
	return names
}

func (c command) unknownFlag(path, typed string) error {
	if owners := commandsWith(config.Name(typed)); len(owners) > 0 {
		return fault.Input("%s does not apply to %s: it is a flag of %s", typed, path, strings.Join(owners, ", "))
	}
	return fault.Input("unknown flag %s%s; \"trimap %s --help\" lists the flags",
		typed, hint("--", typed, c.flagNames()), path)
}

// commandsWith lists the commands that have a flag.
func commandsWith(name string) (owners []string) {
	for _, c := range commands {
		if _, ok := c.flag(name); ok {
			owners = append(owners, c.name)
		}
		for _, sub := range c.subcommands {
			if _, ok := sub.flag(name); ok {
				owners = append(owners, c.name+" "+sub.name)
			}
		}
	}
	return owners
}

func hint(prefix, typed string, names []string) string {
	if name := config.Suggest(typed, names); name != "" {
		return fmt.Sprintf(" (did you mean %s%s?)", prefix, name)
	}
	return ""
}
