// Package cli is the command line that all trimap binaries share. It parses,
// calls a job and prints; it holds no numerics and resolves no default.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"time"

	urfave "github.com/urfave/cli/v2"

	"trimap/cmd/internal/device"
	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs"
	"trimap/internal/machine"
	"trimap/internal/progress"
)

// Env is what a binary adds to the shared commands. The zero value is a single
// process on the standard streams.
type Env struct {
	Group comm.Group
	// LocalRank and LocalSize place this rank among those on its machine.
	LocalRank, LocalSize int
	// Cores is this rank's share of the machine's cores, or 0 for all.
	Cores          int
	Stdout, Stderr io.Writer
	// CUDA is nil in a binary without the CUDA backend.
	CUDA device.Driver
}

// command is one entry of the command line. A file adds its own from init:
//
//	func init() { register(command{name: "devices", flags: shared("json"), run: devices}) }
type command struct {
	name     string
	summary  string // one line, for the list of commands
	details  string // paragraphs, for --help
	examples []string
	operand  string // the positional argument, such as "FILE" or "DIR..." for several, if there is one
	flags    []flag
	// collective commands run on every rank. The others refuse several ranks.
	collective  bool
	run         func(*call) error
	subcommands []command
}

var commands []command

// helpOrder lists the commands as a new user meets them. Others follow.
var helpOrder = []string{
	"run", "train", "sample", "scan", "analyze", "inspect", "ordering", "reproduce", "bench", "devices",
}

func register(c command) {
	commands = append(commands, c)
	place := func(c command) uint { return uint(slices.Index(helpOrder, c.name)) }
	slices.SortStableFunc(commands, func(a, b command) int { return cmp.Compare(place(a), place(b)) })
}

// exitStatus is an error that has been reported already, for example by a
// child process.
type exitStatus int

func (e exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Main runs the command line args, whose first entry is the program's name, and
// returns the exit status: 0 on success, 2 for bad input, 1 for any other failure.
func Main(args []string, env Env) int {
	status, err := Run(args, env)
	if err != nil {
		fmt.Fprintf(cmp.Or[io.Writer](env.Stderr, os.Stderr), "trimap: %v\n", err)
	}
	return status
}

// Run is Main without printing the error, for a binary whose ranks must agree
// on who prints it.
func Run(args []string, env Env) (status int, err error) {
	machine.LimitGarbage()
	env.Group = cmp.Or[comm.Group](env.Group, comm.Solo{})
	env.Stdout = cmp.Or[io.Writer](env.Stdout, os.Stdout)
	env.Stderr = cmp.Or[io.Writer](env.Stderr, os.Stderr)
	env.LocalSize = max(env.LocalSize, 1)
	if env.Group.Rank() != 0 {
		env.Stdout, env.Stderr = io.Discard, io.Discard
	}
	var reported exitStatus
	switch err := dispatch(args, env); {
	case err == nil:
		return 0, nil
	case errors.As(err, &reported):
		return int(reported), nil
	case fault.IsInput(err):
		return 2, err
	default:
		return 1, err
	}
}

func dispatch(args []string, env Env) (err error) {
	if os.Getenv("TRIMAP_TRACE") == "" {
		defer func() {
			if r := recover(); r != nil {
				err = fmt.Errorf("internal error: %v (please report it; TRIMAP_TRACE=1 shows where)", r)
			}
		}()
	}
	tidy, err := tidyArgs(args[1:])
	if err != nil {
		return err
	}
	app := &urfave.App{
		Name:                  "trimap",
		HelpName:              "trimap",
		Usage:                 "exact samples of lattice field theories, from neural transport maps",
		Description:           theoryList() + appDescription,
		CustomAppHelpTemplate: appHelp,
		Version:               versionText(),
		Writer:                env.Stdout,
		ErrWriter:             env.Stderr,
		HideHelpCommand:       true,
		EnableBashCompletion:  true,
		BashComplete:          completer(args[1:max(1, len(args)-1)]),
		OnUsageError:          usageError,
		ExitErrHandler:        func(*urfave.Context, error) {},
	}
	for _, c := range commands {
		app.Commands = append(app.Commands, c.build("", args, env))
	}
	return app.Run(append([]string{"trimap"}, tidy...))
}

func versionText() string {
	return fmt.Sprintf("%s (%s, %s/%s)", jobs.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func usageError(_ *urfave.Context, err error, _ bool) error { return fault.Input("%w", err) }

// build translates c, a subcommand of parent, for urfave/cli.
func (c command) build(parent string, args []string, env Env) *urfave.Command {
	path := parent + c.name
	built := &urfave.Command{
		Name:               c.name,
		Usage:              c.summary,
		CustomHelpTemplate: c.help(path),
		HideHelpCommand:    true,
		OnUsageError:       usageError,
	}
	for _, f := range c.flags {
		built.Flags = append(built.Flags, f.build())
	}
	for _, sub := range c.subcommands {
		built.Subcommands = append(built.Subcommands, sub.build(path+" ", args, env))
	}
	if c.run != nil {
		built.Action = func(parsed *urfave.Context) error { return c.invoke(path, args, env, parsed) }
	}
	return built
}

// invoke reads the flags and runs the command. It runs that again on the CPU if a GPU proves too small.
func (c command) invoke(path string, args []string, env Env, parsed *urfave.Context) error {
	if n := env.Group.Size(); n > 1 && !c.collective {
		return fault.Input("%s runs on one rank, not %d: start it without mpirun", path, n)
	}
	if err := machine.CheckStart(0); err != nil {
		return err
	}
	call := &call{Env: env, Log: env.Stderr, Args: args, Operands: parsed.Args().Slice(), path: path, began: time.Now()}
	defer call.close()
	if err := call.read(c, parsed); err != nil {
		return call.locate(err)
	}
	log := progress.NewLog(call.Log)
	defer log.Close()
	call.Log, call.Stdout, call.Stderr = log, log.Beside(env.Stdout), log.Beside(env.Stderr)
	call.devices = device.Chooser{
		Values: call.Values, Group: env.Group, LocalRank: env.LocalRank, Cores: env.Cores,
		Driver: env.CUDA, Args: args, Log: log, Warnings: call.Stderr,
	}
	err := c.run(call)
	if call.devices.LeaveGPU(err) {
		call.close()
		err = c.run(call)
	}
	return call.locate(err)
}
