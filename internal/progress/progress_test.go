package progress

import (
	"strings"
	"testing"
	"time"
)

func TestALogGetsPlainLinesAtGrowingIntervals(t *testing.T) {
	var log strings.Builder
	m := New(&log, "train", 1000)
	var now time.Time
	m.now = func() time.Time { return now }
	for step := 900; step <= 920; step++ { // resumed at 900, one step a second
		now = now.Add(time.Second)
		m.Update(step, "ESS 0.50")
	}
	m.Close()
	want := "train 902/1000  ESS 0.50  1 min 38 s left\n" +
		"train 906/1000  ESS 0.50  1 min 34 s left\n" +
		"train 914/1000  ESS 0.50  1 min 26 s left\n"
	if log.String() != want {
		t.Errorf("got\n%s", log.String())
	}
}

func TestDuration(t *testing.T) {
	for seconds, want := range map[float64]string{
		0.01234: "12.3 ms", 0.9999: "1.0 s", 9.96: "10 s", 59.6: "1 min 00 s", 7500: "2 h 05 min",
	} {
		if got := Duration(seconds); got != want {
			t.Errorf("%g: got %q, want %q", seconds, got, want)
		}
	}
}
