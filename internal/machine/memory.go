package machine

import (
	"errors"
	"fmt"
	"math"

	"trimap/internal/fault"
)

// unlimited stands for a limit that is not set or not known.
const unlimited = math.MaxInt64

// programBytes is what any task needs: the program itself, its fonts, the report, and the smallest bound on garbage.
const programBytes = 40e6 + garbageBytes

// CheckMemory refuses a task that needs more memory than is available. Each of
// the given number of ranks on this machine needs bytes. The advice names the
// flags that make the task smaller.
func CheckMemory(task string, bytes float64, ranks int, advice string) error {
	return available().check(task, bytes, ranks, advice)
}

// room is the memory that a task may take, in bytes.
type room struct {
	// node is shared by the ranks on this machine. process is the limit on each of them alone.
	node, process int64
}

// Available returns the bytes that a lone process can use.
func Available() int64 {
	r := available()
	return min(r.node, r.process)
}

// shortage is the refusal of a task that needs so many bytes in each process.
type shortage struct {
	error
	need float64
}

func (s shortage) Unwrap() error { return s.error }

func (r room) check(task string, bytes float64, ranks int, advice string) error {
	need := programBytes + (1+garbageShare)*bytes
	total := func(ranks int) int64 { return int64(min(need*float64(ranks), 1<<62)) }
	if total(1) > r.process && r.process < r.node {
		const text = "%s needs about %s of memory in each process, and ulimit -v leaves %s available: raise that, or %s"
		return shortage{fault.Input(text, task, Bytes(total(1)), Bytes(r.process), advice), need}
	}
	if ranks > 1 {
		task += fmt.Sprintf(" on %d ranks of one machine", ranks)
	}
	if all := total(max(ranks, 1)); all > r.node {
		const text = "%s needs about %s of memory, and %s is available: %s"
		return shortage{fault.Input(text, task, Bytes(all), Bytes(r.node), advice), need}
	}
	return nil
}

// Greatest picks, among the results of CheckMemory for the stages of a command, the refusal that asks
// for the most. A user who makes that much room is then not refused again.
func Greatest(results ...error) error {
	var greatest shortage
	for _, err := range results {
		var s shortage
		if err != nil && !errors.As(err, &s) {
			return err
		}
		if s.need > greatest.need {
			greatest = s
		}
	}
	if greatest.error == nil {
		return nil
	}
	return greatest
}

// Bytes writes a size in decimal units.
func Bytes(bytes int64) string {
	units := []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"}
	size, unit := float64(bytes), 0
	for ; size >= 999.5; unit++ {
		size /= 1000
	}
	return fmt.Sprintf("%.3g %s", size, units[unit])
}
