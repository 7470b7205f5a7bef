// Package progress announces the stages of a command, and shows how far a long one
// has come: a bar or a clock on a terminal, and plain periodic lines anywhere else.
package progress

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// A log gets its first line soon, and later ones at doubling intervals, so
// that a night's run stays readable.
const (
	redraw        = 100 * time.Millisecond
	firstInterval = 2 * time.Second
	lastInterval  = time.Minute
)

// Meter follows one stage. It is for one goroutine at a time.
type Meter struct {
	w     io.Writer
	label string
	total int
	bar   *progressbar.ProgressBar // nil in a log
	now   func() time.Time

	// The rate is measured from the first update, since a resumed stage does
	// not start at zero.
	start, next time.Time
	first       int
	interval    time.Duration
}

// Unknown is the total of a stage whose end is not known. It gets no bar.
const Unknown = -1

// New returns a meter for a stage of total units.
func New(w io.Writer, label string, total int) *Meter {
	m := &Meter{w: w, label: label, total: total, now: time.Now, interval: firstInterval}
	// A line that wraps cannot be redrawn.
	const textWidth = 62
	if columns := terminalWidth(w); total > 0 && columns >= textWidth+8 {
		m.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(w),
			progressbar.OptionSetWidth(min(30, columns-textWidth)),
			progressbar.OptionSetPredictTime(false),
			progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(),
			progressbar.OptionUseANSICodes(true),
		)
	}
	return m
}

// Due reports whether Update would show anything, for callers whose note costs
// an allocation.
func (m *Meter) Due() bool { return !m.now().Before(m.next) }

// Update reports that done units are complete. The note, such as "ESS 0.93",
// is shown beside them.
func (m *Meter) Update(done int, note string) {
	now := m.now()
	if m.start.IsZero() {
		m.start, m.first = now, done
		if m.bar == nil {
			m.next = now.Add(m.interval)
		}
	}
	if now.Before(m.next) && (done < m.total || m.total == Unknown) {
		return
	}
	text := fmt.Sprintf("%s %d/%d", m.label, done, m.total)
	if m.total == Unknown {
		text = fmt.Sprint(m.label, " ", done)
	}
	if note != "" {
		text += "  " + note
	}
	if done > m.first && done < m.total {
		left := now.Sub(m.start).Seconds() * float64(m.total-done) / float64(done-m.first)
		text += "  " + Duration(left) + " left"
	}
	if m.bar != nil {
		m.next = now.Add(redraw)
		m.bar.Describe(text + "\x1b[K")
		_ = m.bar.Set(done) // a failed redraw must not stop a run
		return
	}
	m.interval = min(2*m.interval, lastInterval)
	m.next = now.Add(m.interval)
	fmt.Fprintln(m.w, text)
}

// Announce is the function Announce, for a stage that begins while the bar may be on the screen.
func (m *Meter) Announce(stage string) {
	m.clear()
	Announce(m.w, "%s", stage)
}

func (m *Meter) clear() {
	if m.bar != nil && !m.start.IsZero() {
		fmt.Fprint(m.w, "\r\x1b[2K")
	}
}

// Close clears the bar. It may be called more than once.
func (m *Meter) Close() {
	m.clear()
	m.bar, m.w = nil, io.Discard
}

// Duration writes seconds to a precision that a person wants.
func Duration(seconds float64) string {
	s := int64(seconds + 0.5)
	switch {
	case seconds < 0.9995:
		return fmt.Sprintf("%.3g ms", 1e3*seconds)
	case seconds < 9.95:
		return fmt.Sprintf("%.1f s", seconds)
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%d min %02d s", s/60, s%60)
	default:
		return fmt.Sprintf("%d h %02d min", s/3600, s/60%60)
	}
}
