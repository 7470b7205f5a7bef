//go:build trimapmpi && linux

package main

import (
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"trimap/internal/testkit"
)

// takesHangup is a library that takes SIGHUP as UCX does: at the start, and again in MPI_Init.
const takesHangup = `
#include <mpi.h>
#include <signal.h>

static void swallow(int signal) {}

__attribute__((constructor)) static void start(void) { signal(SIGHUP, swallow); }

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
	signal(SIGHUP, swallow);
	return PMPI_Init_thread(argc, argv, required, provided);
}
`

func TestAHangupStopsTheRanksExceptUnderNohup(t *testing.T) {
	source, library := filepath.Join(t.TempDir(), "hangup.c"), filepath.Join(t.TempDir(), "hangup.so")
	testkit.OK(os.WriteFile(source, []byte(takesHangup), 0o666))
	compile := exec.Command("/bin/sh", "-c", os.Getenv("CC")+` -shared -fPIC -o "$0" "$1"`, library, source)
	if out, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v; run these tests with make test-mpi\n%s", err, out)
	}
	// A process starts with the default for a signal that its parent catches, even if the tests run under nohup.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	defer signal.Reset(syscall.SIGHUP)

	for _, prefix := range [][]string{nil, {"nohup"}} {
		dir := t.TempDir()
		ignored := prefix != nil
		train := command("train", dir, words("--size 4 --steps 300"), mapFlags)
		job, process := watched(t, slices.Concat(prefix, []string{"env", "LD_PRELOAD=" + library}, train))
		await(t, "train.csv", func() bool { return has(dir, "train.csv") })
		testkit.OK(syscall.Kill(process(1), syscall.SIGHUP))
		o := job.Wait()
		saved, finished := has(dir, "checkpoint.safetensors"), has(dir, "model.safetensors")
		if !saved || finished != ignored || (o.Status == 0) != ignored {
			t.Errorf("%v: saved %v, finished %v: %+v", prefix, saved, finished, o)
		}
	}
}
