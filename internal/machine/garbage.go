package machine

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Garbage may grow to garbageShare of the live heap, or to garbageBytes if that is more. The estimates allow for it.
const (
	garbageShare = 0.1
	garbageBytes = 16e6
)

// LimitGarbage makes the collector run before garbage outgrows that bound. By default Go lets the heap
// double. A large heap here is a few arrays without pointers, so collecting it more often costs little.
// It is for a command to call, since it changes the whole process, and it yields to the variable GOGC.
var LimitGarbage = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
		paceCollector(struct{}{})
	}
})

// paceCollector sets the heap's growth until the next collection, after which it runs again.
func paceCollector(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	share := min(max(garbageBytes/float64(live[0].Value.Uint64()+1), garbageShare), 1)
	debug.SetGCPercent(int(100 * share))
	runtime.AddCleanup(new(*int), paceCollector, struct{}{})
}
