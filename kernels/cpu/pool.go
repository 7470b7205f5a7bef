package cpu

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// patience is how long an idle thread polls before it sleeps. Waking one costs
// tens of microseconds, which is as long as a small kernel runs.
const patience = 150 * time.Microsecond

// pool runs loops on a fixed set of workers. The caller is worker 0.
type pool struct {
	size     int
	current  atomic.Pointer[loop]
	wake     []chan struct{}
	finished chan struct{}
	quit     chan struct{}
	closing  sync.Once
}

type loop struct {
	body       func(worker, task int)
	tasks      int64
	next, done atomic.Int64
}

func newPool(size int) *pool {
	p := &pool{size: size, finished: make(chan struct{}, 1), quit: make(chan struct{})}
	for worker := 1; worker < size; worker++ {
		wake := make(chan struct{}, 1)
		p.wake = append(p.wake, wake)
		go p.serve(worker, wake)
	}
	return p
}

func (p *pool) close() { p.closing.Do(func() { close(p.quit) }) }

// run calls body once for each task, and returns when all have finished.
func (p *pool) run(tasks int, body func(worker, task int)) {
	if tasks <= 1 || p.size == 1 {
		for task := range tasks {
			body(0, task)
		}
		return
	}
	l := &loop{body: body, tasks: int64(tasks)}
	p.current.Store(l)
	for _, wake := range p.wake[:min(p.size, tasks)-1] {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	p.work(0, l)
	p.poll(func() bool { return len(p.finished) > 0 })
	<-p.finished
	p.current.Store(nil)
}

func (p *pool) work(worker int, l *loop) {
	for task := l.next.Add(1) - 1; task < l.tasks; task = l.next.Add(1) - 1 {
		l.body(worker, int(task))
		if l.done.Add(1) == l.tasks {
			p.finished <- struct{}{}
		}
	}
}

func (p *pool) serve(worker int, wake chan struct{}) {
	for {
		p.poll(func() bool { return len(wake) > 0 })
		select {
		case <-wake:
		case <-p.quit:
			return
		}
		if l := p.current.Load(); l != nil {
			p.work(worker, l)
		}
	}
}

func (p *pool) poll(ready func() bool) {
	// With more threads than cores, polling would keep a core from a thread that has work.
	if p.size > runtime.NumCPU() {
		return
	}
	for start := time.Now(); time.Since(start) < patience; {
		if ready() {
			return
		}
	}
}
