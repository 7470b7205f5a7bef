package mpi

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
)

// launchers lists the variables in which Open MPI, MPICH and Slurm give a task
// its number and the job's size. Slurm's come last, since mpirun inside an
// allocation passes on those of its own daemons.
var launchers = []struct{ rank, size string }{
	{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
	{"PMI_RANK", "PMI_SIZE"},
	{"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},
}

func launched(getenv func(string) string) (task, tasks int) {
	for _, l := range launchers {
		if tasks, err := strconv.Atoi(getenv(l.size)); err == nil {
			task, _ = strconv.Atoi(getenv(l.rank))
			return task, tasks
		}
	}
	return 0, 1
}

func isFirstTask(getenv func(string) string) bool {
	task, _ := launched(getenv)
	return task == 0
}

// checkLauncher catches the launcher of another MPI, under which every task
// takes itself for the only rank and all repeat the same run.
func checkLauncher(size int, getenv func(string) string) error {
	if _, tasks := launched(getenv); size == 1 && tasks > 1 {
		return fmt.Errorf("%d tasks were started, but MPI sees each alone; "+
			"use the mpirun of the MPI that built trimap-mpi, or srun with --mpi=pmix or --mpi=pmi2", tasks)
	}
	return nil
}

// shareCores returns how many threads this rank should run. sum adds a slice
// over the localSize ranks of this machine.
func shareCores(localSize int, sum func([]int32) error) (int, error) {
	mine := affinity()
	users := slices.Clone(mine)
	if err := sum(users); err != nil {
		return 0, err
	}
	explicit := os.Getenv("GOMAXPROCS") != ""
	return share(mine, users, localSize, runtime.NumCPU(), runtime.GOMAXPROCS(0), explicit), nil
}

// share divides each core that this rank may use among all ranks that may, which is right whether the
// launcher binds ranks to cores, to sockets or not at all. limit is Go's limit on threads. If it is explicit,
// the user has set it for each rank. Otherwise a limit below cpus is a container's quota, which the ranks share.
func share(mine, users []int32, localSize, cpus, limit int, explicit bool) int {
	cores := 0.0
	for cpu, allowed := range mine {
		if allowed != 0 {
			cores += 1 / float64(users[cpu])
		}
	}
	if cores == 0 { // the system does not say
		cores = float64(cpus) / float64(localSize)
	}
	if !explicit && limit < cpus {
		cores = min(cores, float64(limit)/float64(localSize))
	}
	return max(1, min(int(cores+1e-6), limit))
}
