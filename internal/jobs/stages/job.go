// Package stages runs the stages of a command, training and sampling, in a run
// folder or in memory. It owns the folder's files, when checkpoints are taken, what
// --resume and --force mean, and the estimates that refuse a run before it starts.
//
// Every rank runs the same job. Rank 0 alone touches the folder, and whatever
// could differ between ranks is agreed before anyone acts on it.
//
// Package run exports the types of this one, and so their fields and methods. What only
// the other jobs need is therefore a function.
package stages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"runtime/debug"
	"strings"
	"time"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/compile"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// Job is a command whose settings have been validated.
type Job struct {
	// Group may be nil for a single process.
	Group comm.Group
	// LocalRanks share this machine's memory.
	LocalRanks, Threads int
	Backend             kernels.Backend // nil for a baseline chain
	// Fallback, if set, is asked for another backend when a GPU has too little memory.
	Fallback func(cause error) (kernels.Backend, error)
	// Log takes progress and notes, and may be nil.
	Log io.Writer

	Command, Version string
	Settings         []byte // the flags, as a file that repeats the run
	Out              string // "" for a new folder
	Force, Resume    bool

	Theory lattice.Theory
	// Train and Sample are the stages. One may be nil.
	Train  *Training
	Sample *Sampling

	folder *rundir.Folder // on rank 0
	memory *memory        // nil for a job that has a folder
	start  start
	// input is the model that the job starts from, once it is known to be the right one.
	input  *model.Model
	begun  bool    // whether the folder has been changed
	record *record // train.json, once the training is done
	clock  clock
}

// memory holds what a job without a folder would otherwise read back from its files.
type memory struct {
	init, trained *model.Model
	// resume continues the finished training with other options.
	resume func(kernels.Backend, graph.Options) (*graph.Trainer, error)
}

// WithoutFolder makes a job write nothing. Its training starts from init, unless that is nil.
func WithoutFolder(j *Job, init *model.Model) {
	j.memory = &memory{init: init}
	j.clock.running = true
}

// Result is the outcome of a job: the object of --json and of result.json. Its
// fields Train and Sample are nil for a stage that did not run.
type Result = result.Result

// TrainResult sums up a training.
type TrainResult = result.Train

// Training holds the settings of the first stage.
type Training = settings.Training

// Sampling holds the settings of the second stage.
type Sampling struct {
	Options sampler.Options
	// Model, read from ModelPath, is the map of a chain that follows no training.
	Model     *model.Model
	ModelPath string
}

// Run does the stages and writes their files. When ctx is cancelled it saves
// its work and returns an error that says how to go on.
func (j *Job) Run(ctx context.Context) (res *Result, err error) {
	j.Group = cmp.Or[comm.Group](j.Group, comm.Solo{})
	j.Log = cmp.Or(j.Log, io.Discard)
	if j.clock.began.IsZero() {
		j.clock.began = time.Now()
	}
	if err := comm.Agree(j.Group, j.CheckMemory()); err != nil {
		return nil, err
	}
	defer func() { err = j.release(err) }()
	if err := j.claim(); err != nil {
		return nil, err
	}
	res, err = j.attempts(ctx)
	if err != nil {
		return nil, err
	}
	if j.Train != nil && j.Sample != nil {
		j.record.noteRetries(res)
	}
	j.noteFallback(res.Model)
	res.Seconds = j.totalSeconds(res)
	return res, j.inFolder(func() error { return j.publish(res) })
}

// noteFallback tells of a map that did not run on the job's backend. A chain without a map has no model.
func (j *Job) noteFallback(m *model.Model) {
	if m == nil {
		return
	}
	if lacking := compile.Lacks(j.Backend, m.Plan); len(lacking) > 0 {
		const text = "note: the CPU computed the map, because %s does not say that it supports %s (see kernels.Capable)"
		progress.Announce(j.Log, text, j.Backend.Name(), lacking[0])
	}
}

// attempts runs the stages, and runs them again for each retry.
func (j *Job) attempts(ctx context.Context) (*Result, error) {
	for {
		res, err := j.stages(ctx)
		if err != nil {
			return nil, err
		}
		again, err := j.retries(res)
		if err != nil || !again {
			return res, err
		}
	}
}

// stages trains and samples, each from where the folder stands.
func (j *Job) stages(ctx context.Context) (*Result, error) {
	res := result.New(j.Version, j.Theory)
	if j.Train != nil {
		err := j.train(ctx, res)
		if store.DiskFull(err) && j.folder != nil && j.folder.Has(CheckpointFile) {
			err = fmt.Errorf("%w; make room, and %s", err, j.howToResume())
		}
		if err != nil {
			return nil, err
		}
		// The sampler's memory must not come on top of the trainer's.
		debug.FreeOSMemory()
	}
	if j.Sample != nil {
		if err := j.withRoom(func() error { return j.sample(ctx, res) }); err != nil {
			return nil, err
		}
	}
	return res, nil
}

func (j *Job) note(format string, args ...any) { fmt.Fprintf(j.Log, "note: "+format+"\n", args...) }

// withRoom runs a step that allocates on the backend, and again on the Fallback if
// that fails. Such a failure comes before the step has changed anything.
func (j *Job) withRoom(step func() error) error {
	err := step()
	if !fault.IsDeviceFull(err) || j.Fallback == nil {
		return err
	}
	b, err := j.Fallback(err)
	if err != nil {
		return err
	}
	j.Backend = b
	if err := comm.Agree(j.Group, j.CheckMemory()); err != nil {
		return err
	}
	return step()
}

// Dir is the run's folder, once Run has claimed it.
func (j *Job) Dir() string { return j.start.Dir }

// Within names a job's folder in a message. It is empty for a job without one.
func Within(dir string) string {
	if dir == "" {
		return ""
	}
	return " in " + dir
}

// ErrInterrupted is wrapped by the error of a job whose context has ended.
var ErrInterrupted = errors.New("interrupted")

// interrupted is the error of a job that a signal stopped.
func (j *Job) interrupted(where string) error {
	if j.memory != nil {
		return fmt.Errorf("%w %s", ErrInterrupted, where)
	}
	return fmt.Errorf("%w %s, and saved; to continue, %s", ErrInterrupted, where, j.howToResume())
}

func (j *Job) howToResume() string {
	flags := "--resume"
	if j.Out == "" {
		flags += " --out " + shellWord(j.Dir())
	}
	return "repeat the command with " + flags
}

var plainWord = regexp.MustCompile(`^[\w./:@%+-]+$`)

func shellWord(s string) string {
	if plainWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// inFolder runs f on rank 0, if the job has a folder, and gives every rank its error.
func (j *Job) inFolder(f func() error) (err error) {
	if j.Group.Rank() == 0 && j.memory == nil {
		err = f()
	}
	return comm.Agree(j.Group, err)
}
