// Package job does in your own program what the commands trimap run, sample, scan and analyze do. With the same
// settings a job gives the command's numbers, bit for bit, and its result marshals to the object of --json.
//
// The zero Settings are the command's defaults, and the zero Options run on the CPU and write nothing.
// An error names a setting by its flag, such as --target-ess for Settings.TargetESS and --out for Options.Dir.
package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/stages"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/run"
)

// Options say where a job runs and what it keeps.
type Options struct {
	// Dir is the job's folder, which gets the command's files. If it is "", nothing is written.
	Dir string
	// Resume continues the work in Dir, and Force replaces it. Without either, a Dir with results is refused.
	Resume, Force bool
	// Backend computes the maps, and stays open. If it is nil, the CPU does. Baseline chains always use the CPU,
	// and so does a map with a feature that the backend does not claim as a kernels.Capable.
	Backend kernels.Backend
	// Threads is the number of CPU threads, or 0 for all. It changes no result.
	Threads int
	// Group holds the ranks that share the job, or is nil for this process alone. Each makes the same call.
	Group comm.Group
	// Log, unless nil, is told of the job's progress, in the lines that the command prints on stderr.
	Log io.Writer
}

// ScanResult is the outcome of Scan. Read its Warnings before you use a number.
//
// Its Points hold the observables. Critical is nil for the reason in NoCritical, unless the range holds a
// transition. docs/scan.md lists the other fields.
type ScanResult = scan.Result

// These are the parts of a ScanResult.
type (
	// Point holds the results at one size and value. A number that too few proposals support is NaN.
	Point = scan.Point
	// Anchor is a value at which a map was trained.
	Anchor = scan.Anchor
	// Crossing is where a quantity is the same at two sizes.
	Crossing = scan.Crossing
	// Critical is the critical coupling, with its error and the two parts of that.
	Critical = scan.Critical
)

// Run trains a map for a theory and samples with it, as trimap run does. If the settings name a Model, or a
// Method that needs none, it only samples, as trimap sample does. Beside a Model the theory may be zero.
//
// Read the result's Warnings before you use a number. Its Sample holds the observables, Train sums up the
// training, and Model is the map. docs/commands.md lists the other fields.
//
// If ctx ends first, Run saves its work in Options.Dir, and returns an error that wraps ctx's.
func Run(ctx context.Context, t lattice.Theory, s Settings, o Options) (*run.Result, error) {
	r, d, err := newRequest(t, s, o)
	if err != nil {
		return nil, err
	}
	defer d.close()
	do := jobs.Run
	if s.Model != "" || !r.Method().Weighted {
		do = jobs.Sample
		err = r.Reject("to a chain that follows no training", flagsBefore("method")...)
	}
	if s.Model == "" {
		err = cmp.Or(err, t.Validate())
	}
	if err != nil {
		return nil, err
	}
	res, _, err := do(ctx, r)
	return res, explain(ctx, err)
}

// Range is what a scan varies.
type Range struct {
	// Vary names a coupling as --vary does, such as "kappa". The theory's own value of it is ignored.
	Vary     string
	From, To float64
	// Points counts the evenly spaced values, both ends included. If it is 0, the default applies.
	Points int
	// Sizes are the lattice sizes L. Without any, the theory's Size is the only one.
	Sizes []int
}

// Scan measures a theory over a range of one coupling, and looks for a critical point, as trimap scan does. It takes
// the Settings that that command has flags for. On several ranks it needs an Options.Dir that all of them see.
//
// If ctx ends first, Scan saves its work in Options.Dir, and returns an error that wraps ctx's.
func Scan(ctx context.Context, t lattice.Theory, over Range, s Settings, o Options) (*ScanResult, error) {
	r, d, err := newRequest(t, s, o)
	if err != nil {
		return nil, err
	}
	defer d.close()
	taken := slices.Concat(jobs.AnchorFlags, []string{"samples", "seed"})
	others := slices.DeleteFunc(flagsBefore(""), func(name string) bool { return slices.Contains(taken, name) })
	for _, name := range others {
		if r.IsSet(name) {
			return nil, fault.Input("--%s does not apply to a scan", name)
		}
	}
	r.Give("sizes", over.Sizes)
	if over.Points != 0 {
		r.Give("points", over.Points)
	}
	res, _, err := jobs.Scan(ctx, r, over.Vary, over.From, over.To)
	return res, explain(ctx, err)
}

// Analyze recomputes the result of the chain in a run's folder, or merges the independent chains of several, as
// trimap analyze does. It only reads those folders, and writes its report into Options.Dir if there is one.
// It runs in this process alone, so it has no use for a Backend or a Group.
func Analyze(dirs []string, o Options) (*run.Result, error) {
	r, _, err := newRequest(lattice.Theory{}, Settings{}, o)
	if err != nil {
		return nil, err
	}
	res, _, err := jobs.Analyze(r, dirs)
	return res, err
}

func newRequest(t lattice.Theory, s Settings, o Options) (jobs.Request, *device, error) {
	v := s.values()
	v.Give("resume", o.Resume)
	v.Give("force", o.Force)
	if o.Threads != 0 {
		v.Give("threads", o.Threads)
	}
	err := v.CheckThreads()
	if o.Dir != "" {
		v.Give("out", o.Dir)
	} else {
		needFolder := []string{"resume", "force", "checkpoint-every", "save-configs", "save-proposals"}
		err = cmp.Or(err, v.Reject("without a folder: set Options.Dir", needFolder...))
	}
	d := &device{Backend: o.Backend, threads: o.Threads}
	r := jobs.Request{
		Values: v, Theory: t, NoFolder: o.Dir == "", Devices: d, Began: time.Now(),
		Group: cmp.Or[comm.Group](o.Group, comm.Solo{}), LocalRanks: 1, Log: cmp.Or(o.Log, io.Discard),
	}
	if t.Validate() == nil {
		r.Theory = t.Reduced()
	}
	return r, d, cmp.Or(err, rejectUnread(t))
}

// rejectUnread refuses a coupling that the action does not read, as the command refuses its flag.
func rejectUnread(t lattice.Theory) error {
	spelling, exists := theories.Spelling(t.Action)
	for _, s := range t.AllSettings() {
		if exists && s.Coupling && !slices.Contains(spelling.Flags, s.Flag) && !reflect.ValueOf(s.Value).IsZero() {
			return fault.Flag(s.Flag, s.Value, "does not apply to --action %s", t.Action)
		}
	}
	return nil
}

// explain makes the error of an interrupted job wrap that of its context.
func explain(ctx context.Context, err error) error {
	if errors.Is(err, stages.ErrInterrupted) && ctx.Err() != nil {
		return fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return err
}

// device is a jobs.Devices that offers the caller's backend, or else the CPU.
type device struct {
	kernels.Backend
	threads int
	own     bool
}

func (d *device) Open(bool) (b kernels.Backend, err error) {
	if d.Backend == nil {
		d.Backend, err = cpu.New(d.threads, "")
		d.own = err == nil
	}
	return d.Backend, err
}

func (d *device) Replace(cause error) (kernels.Backend, error) { return nil, cause }

func (d *device) close() {
	if d.own {
		_ = d.Close() // The CPU has nothing left to report.
	}
}
