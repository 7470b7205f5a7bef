//go:build trimapmpi

// Package mpitest starts real MPI jobs for tests.
package mpitest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// hang is far longer than any job of a test should take.
const hang = 3 * time.Minute

// Job is a running launcher.
type Job struct {
	*exec.Cmd
	t              *testing.T
	ctx            context.Context
	stdout, stderr bytes.Buffer
}

// Outcome is how a job ended.
type Outcome struct {
	Status         int
	Stdout, Stderr string
}

// Ranks returns the launcher's arguments for n ranks of a command. Join groups
// that differ with ":".
func Ranks(n int, command ...string) []string {
	return slices.Concat([]string{"-n", strconv.Itoa(n)}, command)
}

// Start runs the launcher that TRIMAP_MPIEXEC names, or else mpiexec.
func Start(t *testing.T, args ...string) *Job {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), hang)
	t.Cleanup(cancel)
	j := &Job{Cmd: exec.CommandContext(ctx, cmp.Or(os.Getenv("TRIMAP_MPIEXEC"), "mpiexec"), args...), t: t, ctx: ctx}
	j.Stdout, j.Stderr = &j.stdout, &j.stderr
	j.Cancel = func() error { return j.Process.Signal(syscall.SIGTERM) }
	j.WaitDelay = 10 * time.Second
	// Open MPI 4 and 5 refuse more ranks than cores unless asked.
	j.Env = append(os.Environ(),
		"OMPI_MCA_rmaps_base_oversubscribe=1", "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe")
	if os.Geteuid() == 0 {
		j.Env = append(j.Env, "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1")
	}
	if err := j.Cmd.Start(); err != nil {
		t.Fatalf("%v; run these tests with make test-mpi", err)
	}
	return j
}

// Wait fails the test if the job hangs.
func (j *Job) Wait() Outcome {
	j.t.Helper()
	err := j.Cmd.Wait()
	if j.ctx.Err() != nil || err != nil && !errors.As(err, new(*exec.ExitError)) {
		j.t.Fatalf("%v did not end by itself: %v\n%s", j.Args, err, &j.stderr)
	}
	return Outcome{j.ProcessState.ExitCode(), j.stdout.String(), j.stderr.String()}
}

// Messages returns trimap's errors, without what the launcher adds.
func (o Outcome) Messages() (messages []string) {
	for line := range strings.Lines(o.Stderr) {
		if text, ours := strings.CutPrefix(line, "trimap: "); ours {
			messages = append(messages, strings.TrimSpace(text))
		}
	}
	return messages
}
