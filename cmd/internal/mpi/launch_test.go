package mpi

import (
	"runtime"
	"strings"
	"testing"
)

func TestShare(t *testing.T) {
	for _, c := range []struct {
		name                   string
		mine, users            []int32
		localSize, cpus, limit int
		explicit               bool
		want                   int
	}{
		{"unbound", []int32{1, 1, 1, 1, 1, 1}, []int32{3, 3, 3, 3, 3, 3}, 3, 6, 6, false, 2},
		{"bound to cores", []int32{0, 0, 0, 1, 1, 1}, []int32{1, 1, 1, 1, 1, 1}, 2, 3, 3, false, 3},
		{"bound to sockets", []int32{1, 1, 1, 1, 0, 0, 0, 0}, []int32{2, 2, 2, 2, 2, 2, 2, 2}, 4, 4, 4, false, 2},
		{"more ranks than cores", []int32{1, 1}, []int32{3, 3}, 3, 2, 2, false, 1},
		{"a container's quota", []int32{1, 1, 1, 1, 1, 1, 1, 1}, []int32{2, 2, 2, 2, 2, 2, 2, 2}, 2, 8, 4, false, 2},
		{"GOMAXPROCS", []int32{1, 1, 1, 1, 1, 1, 1, 1}, []int32{2, 2, 2, 2, 2, 2, 2, 2}, 2, 8, 3, true, 3},
		{"no affinity", []int32{0}, []int32{0}, 2, 8, 8, false, 4},
	} {
		if got := share(c.mine, c.users, c.localSize, c.cpus, c.limit, c.explicit); got != c.want {
			t.Errorf("%s: %d threads, want %d", c.name, got, c.want)
		}
	}
	got, _ := shareCores(1, func([]int32) error { return nil })
	if got != min(runtime.NumCPU(), runtime.GOMAXPROCS(0)) {
		t.Errorf("one rank gets %d of %d cores", got, runtime.NumCPU())
	}
}

func TestForeignLauncher(t *testing.T) {
	for _, c := range []struct {
		env            map[string]string
		size           int
		refused, first bool
	}{
		{nil, 1, false, true},
		{map[string]string{"PMI_SIZE": "4", "PMI_RANK": "2"}, 4, false, false},
		{map[string]string{"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"}, 1, true, true},
		{map[string]string{"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}, 1, true, false},
		{map[string]string{"SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "1"}, 1, false, true},
	} {
		getenv := func(key string) string { return c.env[key] }
		err := checkLauncher(c.size, getenv)
		unexplained := err != nil && !strings.Contains(err.Error(), "4 tasks")
		if (err != nil) != c.refused || unexplained || isFirstTask(getenv) != c.first {
			t.Errorf("%v on %d ranks: %v", c.env, c.size, err)
		}
	}
}
