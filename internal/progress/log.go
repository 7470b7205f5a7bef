package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// Announce says that a stage begins, in a line such as "writing the report". On a
// terminal, a Log then shows how long the stage has taken, until the next line.
func Announce(w io.Writer, format string, args ...any) {
	fmt.Fprintf(w, format+"\n", args...)
}

// tick is how long a terminal stays silent before the clock appears, and between its redraws.
const tick = time.Second

// The clock is drawn at the cursor, which then returns, so that it can follow a bar too.
// Wrapping is off meanwhile, because a line that has wrapped cannot be erased.
const (
	eraseClock = "\x1b[K"
	drawClock  = "\x1b7\x1b[?7l  … %s" + eraseClock + "\x1b[?7h\x1b8"
)

// Log passes a command's messages on. On a terminal it fills every silence
// with a running clock, so that no stage looks like a hang.
type Log struct {
	w io.Writer

	mutex   sync.Mutex
	timer   *time.Timer // nil unless the clock runs
	written time.Time   // of the last message
	drawn   bool        // whether the clock is on the screen
}

// NewLog returns a log on w, which must be closed.
func NewLog(w io.Writer) *Log {
	l := &Log{w: w}
	if terminalWidth(w) >= 0 {
		l.startClock()
	}
	return l
}

func (l *Log) startClock() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.written = time.Now()
	l.timer = time.AfterFunc(tick, l.draw)
}

// terminalWidth is the number of columns, 0 if that is not known, and −1 if w is no terminal.
func terminalWidth(w io.Writer) int {
	if l, ok := w.(*Log); ok {
		w = l.w
	}
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || os.Getenv("TERM") == "dumb" {
		return -1
	}
	columns, _, err := term.GetSize(int(f.Fd()))
	if err != nil {
		return 0
	}
	return columns
}

func (l *Log) draw() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.timer == nil {
		return
	}
	fmt.Fprintf(l.w, drawClock, Duration(time.Since(l.written).Seconds()))
	l.drawn = true
	l.timer.Reset(tick)
}

func (l *Log) erase() {
	if l.drawn {
		fmt.Fprint(l.w, eraseClock)
	}
	l.drawn = false
}

// Write replaces the clock by a message, and starts it again from zero.
func (l *Log) Write(p []byte) (int, error) { return l.writeTo(l.w, p) }

func (l *Log) writeTo(w io.Writer, p []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.erase()
	if l.timer != nil {
		l.written = time.Now()
		l.timer.Reset(tick)
	}
	return w.Write(p)
}

// Beside wraps another stream that may lead to the same terminal, so that its
// text does not run into the clock.
func (l *Log) Beside(w io.Writer) io.Writer { return beside{l, w} }

type beside struct {
	log *Log
	w   io.Writer
}

func (b beside) Write(p []byte) (int, error) { return b.log.writeTo(b.w, p) }

// Close removes the clock. Later messages still pass.
func (l *Log) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.erase()
	if l.timer != nil {
		l.timer.Stop()
	}
	l.timer = nil
}
