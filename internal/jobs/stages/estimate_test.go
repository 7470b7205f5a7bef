package stages

import (
	"context"
	"strings"
	"testing"
	"time"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/machine"
	"trimap/internal/testkit"
	"trimap/sampler"
)

func TestRanksOnOneMachineShareItsMemory(t *testing.T) {
	j := tiny(t, comm.Solo{}, "")
	testkit.Check(t, j.CheckMemory())
	j.LocalRanks = 1e6
	if err := j.CheckMemory(); !fault.IsInput(err) || !strings.Contains(err.Error(), "1000000 ranks") {
		t.Error(err)
	}
}

func TestTheDiskEstimateIsTheSamplersOwn(t *testing.T) {
	for _, saveConfigs := range []bool{false, true} {
		j := tiny(t, comm.Solo{}, "")
		o := &j.Sample.Options
		j.Theory.Size = 20001
		o.Method, o.Samples = sampler.MethodCluster, 2e9
		o.SaveConfigs, o.Dir = saveConfigs, t.TempDir()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // on a disk that does not tell its size
		_, err := sampler.Baseline(ctx, comm.Solo{}, j.Theory, *o)
		cancel()
		if want := machine.Bytes(sampler.DiskBytes(j.Theory, *o)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the job asks for %s, and the sampler says: %v", want, err)
		}
	}
}
