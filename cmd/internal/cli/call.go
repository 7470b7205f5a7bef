package cli

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"time"

	urfave "github.com/urfave/cli/v2"

	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/internal/rundir"
	"trimap/internal/store"
)

// maxThreads is far above any machine's cores, and below what exhausts one.
const maxThreads = 1024

// call is one invocation of a command, with every flag parsed. Its getters
// return the zero value for a flag that has neither a value nor a default.
type call struct {
	Env                // on ranks other than 0, Stdout and Stderr discard
	Log      io.Writer // Stderr, or nowhere under --quiet
	Args     []string  // the whole command line, as Main received it
	Operands []string

	path     string
	began    time.Time
	settings map[string]setting
	cleanup  []func()
	begun    *stages.Begun // the training that --resume continues, if any
}

type setting struct {
	value  any
	given  bool   // by the user, not by default
	origin string // "FILE line N" for a value from --config
}

// read takes the settings from the command line, --config and the defaults.
func (c *call) read(cmd command, parsed *urfave.Context) error {
	c.settings = map[string]setting{}
	for _, f := range cmd.flags {
		text, given := f.fallback, parsed.IsSet(f.name)
		if given {
			text = parsed.String(f.name)
		} else if text == "" {
			continue
		}
		value, err := f.kind.Parse(text)
		if err != nil {
			return fault.Flag(f.name, text, "%v", err)
		}
		c.settings[f.name] = setting{value: value, given: given}
	}
	skipped, err := c.loadConfig(cmd)
	if err != nil {
		return err
	}
	if c.Bool("quiet") {
		c.Log = io.Discard
	}
	if len(skipped) > 0 {
		fmt.Fprintf(c.Log, "note: %s skips these keys of %s: %s\n", c.path, c.String("config"), strings.Join(skipped, ", "))
	}
	if n := c.Int("threads"); n < 0 || n > maxThreads {
		return fault.Flag("threads", n, "must be from 1 to %d, or 0 for all cores", maxThreads)
	}
	return nil
}

// onClose runs f when the command has returned.
func (c *call) onClose(f func()) { c.cleanup = append(c.cleanup, f) }

func (c *call) close() {
	for _, f := range slices.Backward(c.cleanup) {
		f()
	}
	c.cleanup = nil
}

func get[T any](c *call, name string) (value T) {
	if s, ok := c.settings[name]; ok {
		value = s.value.(T)
	}
	return value
}

func (c *call) IsSet(name string) bool       { return c.settings[name].given }
func (c *call) String(name string) string    { return get[string](c, name) }
func (c *call) Strings(name string) []string { return get[[]string](c, name) }
func (c *call) Bool(name string) bool        { return get[bool](c, name) }
func (c *call) Int(name string) int          { return get[int](c, name) }
func (c *call) Ints(name string) []int       { return get[[]int](c, name) }
func (c *call) Float(name string) float64    { return get[float64](c, name) }
func (c *call) Seed() uint64                 { return get[uint64](c, "seed") }

// Threads is --threads, or else this rank's share of the machine's cores.
func (c *call) Threads() int {
	return cmp.Or(c.Int("threads"), c.Cores, runtime.GOMAXPROCS(0))
}

// reject refuses the first of the named flags that the user gave. The reason
// completes "does not apply", as in "to --method hmc".
func (c *call) reject(reason string, names ...string) error {
	for _, name := range names {
		if s := c.settings[name]; s.given && s.value != false {
			return fault.Flag(name, s.value, "does not apply %s", reason)
		}
	}
	return nil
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
