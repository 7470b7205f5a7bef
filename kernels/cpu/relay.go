package cpu

import (
	"sync/atomic"

	"trimap/internal/split"
)

// leg is one task of a relay.
type leg struct {
	// after is the number of tasks that must have finished first. They are the earliest.
	after int
	run   func(worker, track int)
}

// relay is a list of tasks in stages, which several independent tracks each go
// through. A thread keeps to one track while that has tasks left, and then joins the
// others. So threads wait for each other only where they outnumber the tracks.
type relay struct {
	legs   []leg
	staged int // the tasks of all closed stages
	tracks []progress
}

type progress struct {
	taken, finished atomic.Int64
	_               [112]byte // keeps each track on cache lines of its own
}

// add appends a task to the open stage, and endStage closes that.
func (r *relay) add(run func(worker, track int)) { r.legs = append(r.legs, leg{r.staged, run}) }
func (r *relay) endStage()                       { r.staged = len(r.legs) }

// run takes the given number of tracks through all tasks, on at most width threads for each.
func (r *relay) run(p *pool, tracks, width int) {
	if len(r.tracks) < tracks {
		r.tracks = make([]progress, tracks)
	}
	clear(r.tracks)
	threads := min(p.size, tracks*width)
	p.run(threads, func(worker, thread int) {
		for i := range tracks {
			r.follow(worker, (thread*tracks/threads+i)%tracks)
		}
	})
}

func (r *relay) follow(worker, track int) {
	at := &r.tracks[track]
	for next := at.taken.Add(1) - 1; next < int64(len(r.legs)); next = at.taken.Add(1) - 1 {
		// Tasks are taken in order, so those waited for are all under way.
		split.Await(&at.finished, int64(r.legs[next].after))
		r.legs[next].run(worker, track)
		at.finished.Add(1)
	}
}
