package reproduce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// The files of one training. The checkpoint goes once the model is there.
const (
	curveFile      = "curve.safetensors"
	checkpointFile = "checkpoint.safetensors"
	modelFile      = "model.safetensors"
)

var curveFormat = store.Format{Kind: "training curve", Version: 1}

const checkpointInterval = 30 * time.Second

// settings determine a training.
type settings struct {
	Theory    lattice.Theory `json:"theory"`
	Spec      model.Spec     `json:"map"`
	Options   graph.Options  `json:"training"`
	Proposals int            `json:"proposals"` // behind the final ESS
}

// training is one map trained from one seed.
type training struct {
	settings
	rundir.Folder

	ess, loss []float64 // of each step's batch
	finalESS  []float64 // of fresh proposals; one value once finished
}

func (t *training) finished() bool { return len(t.finalESS) > 0 }

// load reads what an earlier run left, if anything, and refuses other settings.
func (t *training) load() error {
	path := t.Path(curveFile)
	f, err := store.Load(path, curveFormat)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var stored settings
	if err := f.JSON("settings", &stored); err != nil {
		return f.Invalid(path, err)
	}
	const differs = "%s was trained with other settings (%+v, not %+v): " +
		"repeat the earlier flags, choose another --out, or add --force to train afresh"
	was := []any{stored.Theory, stored.Spec, stored.Options, stored.Proposals}
	for i, now := range []any{t.Theory, t.Spec, t.Options, t.Proposals} {
		if was[i] != now {
			return fault.Input(differs, t.Dir, was[i], now)
		}
	}
	for name, values := range t.arrays() {
		if f.Has(name) {
			if *values, err = store.Get[float64](f, name, store.Any); err != nil {
				return f.Invalid(path, err)
			}
		}
	}
	if len(t.ess) != len(t.loss) || (t.finished() && len(t.ess) != t.Options.Steps) {
		return f.Invalid(path, errors.New("its curves have the wrong length"))
	}
	return nil
}

func (t *training) arrays() map[string]*[]float64 {
	return map[string]*[]float64{"ess": &t.ess, "loss": &t.loss, "final_ess": &t.finalESS}
}

func (t *training) save() error {
	f := store.New(curveFormat)
	for name, values := range t.arrays() {
		if len(*values) > 0 {
			store.Put(f, name, *values)
		}
	}
	if err := f.SetJSON("settings", t.settings); err != nil {
		return err
	}
	return f.Save(t.Path(curveFile))
}

// open resumes from the checkpoint, or starts afresh. The curve is always saved
// before the checkpoint, so it is at least as long.
func (t *training) open(b kernels.Backend) (*graph.Trainer, error) {
	if len(t.ess) > 0 {
		trainer, err := graph.Resume(b, comm.Solo{}, t.Path(checkpointFile), t.Theory, t.Spec, t.Options)
		switch {
		case err == nil && trainer.Done() <= len(t.ess):
			return trainer, nil
		case err == nil:
			trainer.Close()
		case !errors.Is(err, fs.ErrNotExist):
			return nil, err
		}
	}
	m, err := model.New(t.Theory, t.Spec, t.Options.Seed)
	if err != nil {
		return nil, err
	}
	return graph.NewTrainer(b, comm.Solo{}, m, t.Options)
}

// complete takes the remaining steps, exports the model and evaluates it.
func (t *training) complete(ctx context.Context, b kernels.Backend, log io.Writer, label string) error {
	if err := os.MkdirAll(t.Dir, 0o777); err != nil {
		return err
	}
	m, err := t.train(ctx, b, log, label)
	if err != nil {
		return fmt.Errorf("%s: %w", filepath.Base(t.Dir), err)
	}
	if err := m.Save(t.Path(modelFile)); err != nil {
		return err
	}
	ess, err := sampler.Evaluate(b, comm.Solo{}, m, t.Proposals, t.Options.Seed)
	if err != nil {
		return err
	}
	t.finalESS = []float64{ess}
	if err := t.save(); err != nil {
		return err
	}
	_ = os.Remove(t.Path(checkpointFile)) // a short training has none
	fmt.Fprintf(log, "%s: ESS %.3f\n", label, ess)
	return nil
}

func (t *training) train(ctx context.Context, b kernels.Backend, log io.Writer, label string) (*model.Model, error) {
	trainer, err := t.open(b)
	if err != nil {
		return nil, err
	}
	defer trainer.Close()
	t.ess, t.loss = t.ess[:trainer.Done()], t.loss[:trainer.Done()]
	meter := progress.New(log, label, t.Options.Steps)
	defer meter.Close()
	saved := time.Now()
	for trainer.Done() < t.Options.Steps {
		p, err := trainer.Step()
		if err != nil {
			return nil, err
		}
		t.ess, t.loss = append(t.ess, p.ESS), append(t.loss, p.Loss)
		meter.Update(p.Step, fmt.Sprintf("ESS %.2f", p.ESS))
		stop := ctx.Err()
		if stop != nil || time.Since(saved) > checkpointInterval {
			if err := t.save(); err != nil {
				return nil, err
			}
			if err := cmp.Or(trainer.SaveCheckpoint(t.Path(checkpointFile)), stop); err != nil {
				return nil, err
			}
			saved = time.Now()
		}
	}
	return trainer.Model()
}
