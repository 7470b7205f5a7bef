package cpu

import (
	"sync/atomic"

	"trimap/internal/split"
)

// pipeline is a list of tasks in stages, which several independent tracks each go
// through. A thread keeps to one track while that has tasks left, and then joins the
// others. So threads wait for each other only where they outnumber the tracks.
type pipeline struct {
	tasks  []task
	staged int // the tasks of all closed stages
	tracks []progress
}

type task struct {
	// after is the number of tasks that must have finished first. They are the earliest.
	after int
	run   func(worker, track int)
}

type progress struct {
	taken, finished atomic.Int64
	_               [112]byte // keeps each track on cache lines of its own
}

// add appends a task to the open stage, and endStage closes that.
func (p *pipeline) add(run func(worker, track int)) { p.tasks = append(p.tasks, task{p.staged, run}) }
func (p *pipeline) endStage()                       { p.staged = len(p.tasks) }

// run takes the given number of tracks through all tasks, on at most width threads for each.
func (p *pipeline) run(workers *pool, tracks, width int) {
	if len(p.tracks) < tracks {
		p.tracks = make([]progress, tracks)
	}
	clear(p.tracks)
	threads := min(workers.size, tracks*width)
	workers.run(threads, func(worker, thread int) {
		for i := range tracks {
			p.follow(worker, (thread*tracks/threads+i)%tracks)
		}
	})
}

func (p *pipeline) follow(worker, track int) {
	at := &p.tracks[track]
	for next := at.taken.Add(1) - 1; next < int64(len(p.tasks)); next = at.taken.Add(1) - 1 {
		// Tasks are taken in order, so those waited for are all under way.
		split.Await(&at.finished, int64(p.tasks[next].after))
		p.tasks[next].run(worker, track)
		at.finished.Add(1)
	}
}
