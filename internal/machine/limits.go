package machine

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"

	"trimap/internal/fault"
)

// cgroupFiles names the files of one version of cgroups.
type cgroupFiles struct {
	mount, usage, statPrefix string
	limits                   []string
}

var (
	// Past memory.high the kernel does not kill a process, but all but stops it.
	cgroup2 = cgroupFiles{"sys/fs/cgroup", "memory.current", "", []string{"memory.max", "memory.high"}}
	cgroup1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.usage_in_bytes", "total_", []string{"memory.limit_in_bytes"}}
)

// left is the memory that a cgroup's limits leave. The page cache does not count as used, since it can be
// reclaimed. Neither do the own bytes that this process holds, since a task's estimate includes them.
func (c cgroupFiles) left(root fs.FS, group string, own int64) int64 {
	file := func(name string) string { return path.Join(c.mount, group, name) }
	used, _ := field(root, file(c.usage), "")
	for _, cache := range []string{"active_file ", "inactive_file "} {
		cached, _ := field(root, file("memory.stat"), c.statPrefix+cache)
		used -= cached
	}
	least := int64(unlimited)
	for _, name := range c.limits {
		if limit, ok := field(root, file(name), ""); ok {
			least = min(least, max(limit-max(used-own, 0), 0))
		}
	}
	return least
}

// linuxAvailable reads /proc and /sys under root. heap is the address space that Go's heap has taken so
// far, and cores is the most threads that run Go code at once.
func linuxAvailable(root fs.FS, heap int64, cores int) room {
	r := room{unlimited, addressSpace(root, heap, cores)}
	if kB, ok := field(root, "proc/meminfo", "MemAvailable:"); ok {
		r.node = kB << 10
	}
	own, _ := field(root, "proc/self/status", "RssAnon:")
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(parts) < 3 {
			continue
		}
		files := cgroup2
		if strings.Contains(parts[1], "memory") {
			files = cgroup1
		} else if parts[1] != "" {
			continue
		}
		// Slurm puts the limit on the job, some levels above the task.
		for group := path.Clean("/" + parts[2]); ; group = path.Dir(group) {
			r.node = min(r.node, files.left(root, group, own<<10))
			if group == "/" {
				break
			}
		}
	}
	return r
}

// addressSpace is the memory that a task can count on under ulimit -v, which also counts what is merely reserved.
func addressSpace(root fs.FS, heap int64, cores int) int64 {
	// Go never returns addresses to the system, and a freed array may leave a hole that no later one fits.
	const usable = 0.75
	spare, limited := spareAddresses(root, cores)
	if !limited {
		return unlimited
	}
	return int64(usable * float64(max(spare+heap, 0)))
}

// spareAddresses is what ulimit -v leaves once the runtime has all that it may need. It can be negative.
func spareAddresses(root fs.FS, cores int) (spare int64, limited bool) {
	const (
		// Go reserves its heap in arenas of 64 MiB, each with some records, and may need the next at any time.
		arenaBytes = 66 << 20
		// The C library reserves a stack and a heap for each thread, and Go keeps a few threads beyond its cores.
		threadBytes, spareThreads = (8 + 64) << 20, 6
	)
	limit, limited := field(root, "proc/self/limits", "Max address space")
	if !limited {
		return 0, false
	}
	kB, _ := field(root, "proc/self/status", "VmSize:")
	spare = limit - kB<<10 - arenaBytes
	if maps, _ := fs.ReadFile(root, "proc/self/maps"); bytes.Contains(maps, []byte("/libc.so")) {
		threads, _ := field(root, "proc/self/status", "Threads:")
		spare -= threadBytes * max(int64(cores)+spareThreads-threads, 2)
	}
	return spare, true
}

// CheckStart refuses a ulimit -v under which the runtime could fail even before a task's memory is
// estimated. Libraries that have yet to start will reserve so many bytes. Only Linux tells that limit.
func CheckStart(libraryBytes int64) error {
	spare, limited := spareAddresses(os.DirFS("/"), runtime.GOMAXPROCS(0))
	if !limited || spare >= libraryBytes {
		return nil
	}
	const text = "ulimit -v leaves too little memory to start, " +
		"since it counts the addresses that are merely reserved: raise it by at least %s"
	return fault.Input(text, Bytes(libraryBytes-spare+2*programBytes))
}

// field returns the number that follows label at the start of a line.
func field(root fs.FS, name, label string) (int64, bool) {
	data, _ := fs.ReadFile(root, name)
	for line := range strings.Lines(string(data)) {
		rest, ok := strings.CutPrefix(line, label)
		if words := strings.Fields(rest); ok && len(words) > 0 {
			n, err := strconv.ParseInt(words[0], 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
