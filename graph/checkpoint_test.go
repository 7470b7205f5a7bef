package graph

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
)

func TestResumeIsBitIdentical(t *testing.T) {
	eachKind(t, func(t *testing.T, m *model.Model) {
		for ranks := 1; ranks <= 3; ranks++ {
			dir := t.TempDir()
			testkit.Check(t, errors.Join(testkit.Ranks(ranks, func(g comm.Group) error {
				// Each rank has a path of its own, as on nodes with no common disk.
				path := func(name string) string { return filepath.Join(dir, fmt.Sprint(name, g.Rank())) }
				whole := testkit.Must(NewTrainer(onCPU(t, 1), g, m, settings))
				defer whole.Close()
				want := testkit.Must(until(whole, settings.Steps))

				tr := testkit.Must(NewTrainer(onCPU(t, 1), g, m, settings))
				var got []Progress
				for _, stop := range []int{0, 1, 5, settings.Steps} {
					got = append(got, testkit.Must(until(tr, stop))...)
					if err := tr.SaveCheckpoint(path("broken")); err != nil {
						return err
					}
					tr.Close()
					tr = testkit.Must(Resume(onCPU(t, 2), g, path("broken"), m.Theory, m.Spec, settings))
				}
				defer tr.Close()
				sameMap := testkit.Must(tr.Model()).Digest() == testkit.Must(whole.Model()).Digest()
				if !slices.Equal(got, want) || !sameMap {
					t.Errorf("%d ranks: the resumed run differs", ranks)
				}
				return whole.SaveCheckpoint(path("whole"))
			})...))
			whole := testkit.Must(os.ReadFile(filepath.Join(dir, "whole0")))
			broken := testkit.Must(os.ReadFile(filepath.Join(dir, "broken0")))
			if files := testkit.Must(os.ReadDir(dir)); len(files) != 2 || !bytes.Equal(whole, broken) {
				t.Errorf("%d ranks: %d files, or the last checkpoints differ", ranks, len(files))
			}
		}
	})
}

func TestResumeOnOtherRanks(t *testing.T) {
	m := randomModel("multiscale", small)
	dir := t.TempDir()
	path, again := filepath.Join(dir, "a"), filepath.Join(dir, "b")
	tr := solo(t, onCPU(t, 1), m, settings)
	testkit.Must(until(tr, 3))
	testkit.Check(t, tr.SaveCheckpoint(path))
	want := testkit.Must(until(tr, settings.Steps))
	testkit.Check(t, errors.Join(testkit.Ranks(3, func(g comm.Group) error {
		tr := testkit.Must(Resume(reference.New(), g, path, m.Theory, m.Spec, settings))
		defer tr.Close()
		err := tr.SaveCheckpoint(again)
		for i, p := range testkit.Must(until(tr, settings.Steps)) {
			if p.Step != want[i].Step || p.LR != want[i].LR || !(math.Abs(p.Loss/want[i].Loss-1) < 1e-5) {
				t.Errorf("got %+v, want %+v", p, want[i])
			}
		}
		return err
	})...))
	if !bytes.Equal(testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadFile(again))) {
		t.Error("three ranks on another backend restored other bits")
	}
}

func TestResumeNamesTheDifference(t *testing.T) {
	m := randomModel("latent", small)
	path := filepath.Join(t.TempDir(), "checkpoint")
	testkit.Check(t, solo(t, reference.New(), m, settings).SaveCheckpoint(path))
	realNVP := model.Spec{Map: model.RealNVP, Layers: 2, Hidden: 3}
	type run struct {
		lattice.Theory
		model.Spec
		Options
	}
	for want, change := range map[string]func(*run){
		"lambda 0.5 (now 0.6)":                 func(r *run) { r.Lambda = 0.6 },
		"mass2 -1 (now 0), size 3 (now 4)":     func(r *run) { r.Size, r.Mass2 = 4, 0 },
		"action albergo (now hopping)":         func(r *run) { r.Action = lattice.Hopping },
		"condition latent (now field)":         func(r *run) { r.Condition = model.Field },
		"map paper (now realnvp)":              func(r *run) { r.Spec = realNVP },
		"steps 8 (now 9)":                      func(r *run) { r.Steps++ },
		"weight-decay 0.01 (now 0)":            func(r *run) { r.WeightDecay = 0 },
		"seed 9223372036854775815 (now 922337": func(r *run) { r.Seed++ },
	} {
		r := run{m.Theory, m.Spec, settings}
		change(&r)
		_, err := Resume(reference.New(), comm.Solo{}, path, r.Theory, r.Spec, r.Options)
		if !fault.IsInput(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	unused := m.Theory
	unused.Kappa = 0.3
	testkit.Must(Resume(reference.New(), comm.Solo{}, path, unused, m.Spec, settings)).Close()
}

func TestEveryRankLearnsWhyResumeFailed(t *testing.T) {
	m := randomModel("latent", small)
	dir := t.TempDir()
	testkit.Check(t, m.Save(filepath.Join(dir, "model")))
	whole := testkit.Must(os.ReadFile(stored))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "cut"), whole[:len(whole)-1], 0o666))
	causes := map[string]string{"none": "does not exist", "model": `"model" file`, "cut": "truncated", ".": "folder"}
	for name, want := range causes {
		for rank, err := range testkit.Ranks(2, func(g comm.Group) error {
			_, err := Resume(reference.New(), g, filepath.Join(dir, name), m.Theory, m.Spec, settings)
			return err
		}) {
			missing := errors.Is(err, fs.ErrNotExist)
			if !fault.IsInput(err) || !strings.Contains(err.Error(), want) || missing != (name == "none") {
				t.Errorf("%s, rank %d: %v", name, rank, err)
			}
		}
	}
}

// stored holds randomModel("field", small) after 3 steps with these settings.
const stored = "testdata/checkpoint-v1.safetensors"

func TestStoredCheckpointContinues(t *testing.T) {
	tr, err := Resume(onCPU(t, 1), comm.Solo{}, stored, small, paperSpec(model.Field), settings)
	testkit.Check(t, err)
	defer tr.Close()
	// The last loss of the unbroken run, on the reference backend.
	const want = 188.71173
	history := testkit.Must(until(tr, settings.Steps))
	if len(history) != 5 || !(math.Abs(history[4].Loss/want-1) < 1e-5) {
		t.Errorf("got %+v, want 5 steps and a last loss of %g", history, want)
	}
}

// FuzzCheckpoint mends the checksum, to reach the checks behind it.
func FuzzCheckpoint(f *testing.F) {
	f.Add(testkit.Must(os.ReadFile(stored)))
	f.Fuzz(func(t *testing.T, data []byte) {
		path := filepath.Join(t.TempDir(), "checkpoint")
		testkit.Check(t, os.WriteFile(path, testkit.Reseal(data), 0o666))
		c, err := model.LoadCheckpoint(nil, path)
		if err != nil {
			return
		}
		s, err := restore(c)
		if err != nil || s.Schedule.Theory.Validate() != nil || s.Schedule.Theory.Lattice().Sites() > 100 {
			return
		}
		s.Batch = 2
		tr := testkit.Must(start(onCPU(t, 1), comm.Solo{}, c, s.Options, *s.Schedule))
		defer tr.Close()
		if _, err := tr.Step(); err != nil && !errors.Is(err, ErrDiverged) {
			t.Fatal(err)
		}
	})
}
