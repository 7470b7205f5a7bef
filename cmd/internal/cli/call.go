package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	urfave "github.com/urfave/cli/v2"

	"trimap/cmd/internal/device"
	"trimap/internal/fault"
	"trimap/internal/jobs"
	"trimap/internal/jobs/settings"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
)

// call is one invocation of a command, with every flag parsed.
type call struct {
	settings.Values
	Env                // on ranks other than 0, Stdout and Stderr discard
	Log      io.Writer // Stderr, or nowhere under --quiet
	Args     []string  // the whole command line, as Main received it
	Operands []string

	path    string
	began   time.Time
	devices device.Chooser
	cleanup []func()
}

// read takes the settings from the command line, --config and the defaults.
func (c *call) read(cmd command, parsed *urfave.Context) error {
	c.Values = settings.Values{}
	for _, f := range cmd.flags {
		text := f.fallback
		given := parsed.IsSet(f.name)
		if given {
			text = parsed.String(f.name)
		} else if text == "" {
			continue
		}
		value, err := f.kind.Parse(text)
		if err != nil {
			return fault.Flag(f.name, text, "%v", err)
		}
		c.Values[f.name] = settings.Value{Is: value, Given: given}
	}
	skipped, err := c.loadConfig(cmd)
	if err != nil {
		return err
	}
	if c.Bool("quiet") {
		c.Log = io.Discard
	}
	if len(skipped) > 0 {
		fmt.Fprintf(c.Log, "note: %s skips these keys of %s: %s\n",
			c.path, c.String("config"), strings.Join(skipped, ", "))
	}
	return c.CheckThreads()
}

// onClose runs f when the command has returned.
func (c *call) onClose(f func()) { c.cleanup = append(c.cleanup, f) }

func (c *call) close() {
	for _, f := range slices.Backward(c.cleanup) {
		f()
	}
	c.cleanup = nil
	c.devices.Close()
}

// threads is --threads, or else this rank's share of the machine's cores.
func (c *call) threads() int { return c.Threads(c.Cores) }

// backend opens --device until the command returns. Call it before anything is written.
func (c *call) backend() (kernels.Backend, error) { return c.devices.Open(false) }

// request hands the flags to a job.
func (c *call) request(t lattice.Theory) jobs.Request {
	return jobs.Request{
		Values: c.Values, Theory: t, Devices: &c.devices,
		Group: c.Group, LocalRanks: c.LocalSize, Cores: c.Cores, Log: c.Log, Began: c.began,
	}
}

// folder claims --out, or a new folder under runs/, until the command returns.
// Unless --force or --resume is given, it refuses one that holds any of the
// named results.
func (c *call) folder(results ...string) (*rundir.Folder, error) {
	f, err := rundir.Open(c.String("out"), c.path)
	if err != nil {
		return nil, err
	}
	c.onClose(f.Close)
	if !c.Bool("force") && !c.Bool("resume") {
		return f, f.Vacant(results...)
	}
	return f, nil
}

// warn prints a warning, even under --quiet.
func (c *call) warn(text string) { fmt.Fprintf(c.Stderr, "warning: %s\n", text) }

// print writes the command's result to stdout: v under --json, else what text writes.
func (c *call) print(v any, text func(w io.Writer)) error {
	out := &stickyWriter{w: c.Stdout}
	if c.Bool("json") {
		return store.WriteJSON(out, v)
	}
	text(out)
	return out.err
}

// stickyWriter keeps the first error, so that a table can be printed without
// checking each line.
type stickyWriter struct {
	w   io.Writer
	err error
}

func (s *stickyWriter) Write(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.w.Write(p)
	}
	return n, s.err
}
