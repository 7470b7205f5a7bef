package job

import (
	"strings"
	"testing"

	"trimap/internal/comm"
	"trimap/internal/fault"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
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
