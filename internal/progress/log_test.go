package progress

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAClockFillsTheSilenceOfATerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen strings.Builder
		l := &Log{w: &screen}
		l.startClock()
		time.Sleep(1500 * time.Millisecond)
		Announce(l, "writing %s", "the report")
		time.Sleep(2500 * time.Millisecond)
		fmt.Fprintln(l.Beside(&screen), "result")
		time.Sleep(1500 * time.Millisecond)
		l.Close()
		time.Sleep(10 * time.Second)

		one, two := fmt.Sprintf(drawClock, "1.0 s"), fmt.Sprintf(drawClock, "2.0 s")
		want := one + eraseClock + "writing the report\n" + one + two + eraseClock + "result\n" + one + eraseClock
		if screen.String() != want {
			t.Errorf("got %q, want %q", screen.String(), want)
		}
	})
}

func TestAFileGetsNoClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var file strings.Builder
		l := NewLog(&file)
		Announce(l, "sampling")
		time.Sleep(10 * time.Second)
		l.Close()
		if file.String() != "sampling\n" {
			t.Errorf("got %q", file.String())
		}
	})
}
