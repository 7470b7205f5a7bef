package job

import (
	"context"
	"strings"
	"testing"
	"time"

	"trimap/internal/comm"
	"trimap/internal/fault"
	"trimap/internal/memory"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// Too high would refuse what fits, and too low would refuse only after the map is built.
func TestTheRoughWorkspaceIsMostOfTheExactOne(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 4096, Mass2: 1, Lambda: 1}
	for _, name := range []string{model.Multiscale, model.Paper, model.RealNVP} {
		spec, err := model.DefaultSpec(name, theory)
		check(t, err)
		spec.Hidden = 8
		m, err := model.New(theory, spec, 1)
		check(t, err)
		for _, c := range []struct {
			batch, threads int
			train          bool
		}{{32, 1, true}, {1000, 2, true}, {128, 8, true}, {256, 8, false}} {
			j := Job{Theory: theory, Threads: c.threads, Train: &Training{Spec: spec}}
			rough, exact := j.roughWorkspace(float64(len(m.Weights)), c.batch, c.train), float64(cpu.Workspace(m.Plan, c.batch, c.threads, c.train))
			if rough > exact || rough < exact/2 {
				t.Errorf("%s, %+v: %.3g bytes for %.3g", name, c, rough, exact)
			}
		}
	}
}

func TestRanksOnOneMachineShareItsMemory(t *testing.T) {
	j := tiny(t, comm.Solo{}, "")
	check(t, j.CheckMemory())
	j.LocalRanks = 1e6
	if err := j.CheckMemory(); !fault.IsInput(err) || !strings.Contains(err.Error(), "1000000 ranks") {
		t.Error(err)
	}
}

func TestIdleCoresAreNotedOnLargeLattices(t *testing.T) {
	j := tiny(t, comm.Solo{}, "")
	j.Train.Spec.Map = model.Multiscale
	for _, c := range []struct {
		sites, batch, threads int
		noted                 bool
	}{{1024, 32, 4, true}, {1024, 32, 3, false}, {1024, 33, 4, false}, {256, 32, 64, false}} {
		j.Theory.Size, j.Train.Options.Batch, j.Threads = c.sites, c.batch, c.threads
		if note := j.idleCores(); strings.Contains(note, "2 of the 4 cores") != c.noted || !c.noted && note != "" {
			t.Errorf("%+v: %q", c, note)
		}
	}
}

func TestTheDiskEstimateIsTheSamplersOwn(t *testing.T) {
	for _, saveConfigs := range []bool{false, true} {
		j := tiny(t, comm.Solo{}, "")
		o := &j.Sample.Options
		j.Theory.Size, o.Method, o.Samples, o.SaveConfigs, o.Dir = 20001, sampler.MethodCluster, 2e9, saveConfigs, t.TempDir()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // on a disk that does not tell its size
		_, err := sampler.Baseline(ctx, comm.Solo{}, j.Theory, *o)
		cancel()
		if want := memory.Format(int64(j.chainBytes())); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the job asks for %s, and the sampler says: %v", want, err)
		}
	}
}
