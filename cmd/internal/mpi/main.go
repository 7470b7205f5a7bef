//go:build trimapmpi

package mpi

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"time"

	"trimap/internal/machine"
)

// Some MPI libraries start only on the process's first thread.
func init() { runtime.LockOSThread() }

const (
	// patience is how long a rank that has failed waits for the others to end
	// by themselves, as they do when all have the same error.
	patience = 3 * time.Second
	// election is how long it then listens for a lower rank that has failed too, which speaks in its place.
	election = 500 * time.Millisecond
	poll     = time.Millisecond
)

// startBytes is the address space that MPI_Init may take. MPICH 5.0 with UCX takes about 300 MB for its threads.
const startBytes = 400e6

// Main runs one rank, from the main goroutine, and ends the process.
//
// However many ranks fail, the lowest of them alone prints its error, and every
// rank ends with its status. If others are still waiting in a collective call,
// it aborts the job.
func Main(run func(*World) (status int, err error)) { exit(runRank(run)) }

func runRank(run func(*World) (int, error)) int {
	if err := machine.CheckStart(startBytes); err != nil {
		if !isFirstTask(os.Getenv) {
			time.Sleep(election) // If the first task has the same limit, the launcher ends this one meanwhile.
		}
		printError(err)
		return 2
	}
	w, err := start()
	if err != nil {
		printError(err)
		return 1
	}
	if err := checkLauncher(w.size, os.Getenv); err != nil {
		// No rank knows of another, so the launcher's numbering picks who speaks.
		if isFirstTask(os.Getenv) {
			printError(err)
		} else {
			time.Sleep(election) // a launcher kills the rest when one task fails
		}
		_ = finalize()
		return 1
	}
	status := 1
	w.Cores, err = shareCores(w.LocalSize, sumOnNode)
	if err == nil {
		// The work must not be tied to one thread, or each wait costs a switch.
		done := make(chan struct{})
		go func() {
			defer close(done)
			status, err = run(w)
		}()
		<-done
	}
	return w.end(status, err)
}

// end meets the other ranks, and returns the status of the lowest that has failed.
func (w *World) end(status int, cause error) int {
	// A vote holds the rank above its status, so that the least vote is that of the lowest rank.
	const success, statuses = math.MaxInt64, 256
	vote := int64(success)
	if status != 0 {
		vote = int64(w.rank*statuses + status%statuses)
	}
	var done bool
	var least int64
	began := time.Now()
	err := meet(vote)
	for ; err == nil; time.Sleep(poll) {
		done, least, err = met()
		if done || status != 0 && time.Since(began) >= patience {
			break
		}
	}
	switch {
	case err != nil && status == 0:
		return w.abort(1, err)
	case err != nil || !done:
		return w.abort(status, cause)
	case least == success:
		status = 0
	default:
		if least == vote {
			w.report(cause)
		}
		status = int(least % statuses)
	}
	// The results are complete, whatever MPI makes of its own end.
	_ = finalize()
	return status
}

// abort ends every rank. It is no worse for the files than kill -9.
func (w *World) abort(status int, cause error) int {
	for higher := w.rank + 1; higher < w.size; higher++ {
		notify(higher)
	}
	wait := election
	for began := time.Now(); time.Since(began) < wait; time.Sleep(poll) {
		if notified() {
			wait = election + patience // the lower rank ends this one long before
		}
	}
	w.report(cause)
	time.Sleep(election) // the launcher has yet to pass the message on
	abort(status)
	return status
}

func (w *World) report(err error) {
	switch {
	case err == nil:
	case w.rank == 0:
		printError(err)
	default:
		host, _ := os.Hostname()
		printError(fmt.Errorf("rank %d on %s: %w", w.rank, host, err))
	}
}

func printError(err error) { fmt.Fprintf(os.Stderr, "trimap: %v\n", err) }
