package stages

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"strconv"

	"trimap/graph"
	"trimap/internal/jobs/stages/internal/report"
	"trimap/internal/store"
)

// train.csv holds no times, so that a resumed run writes the same bytes as an
// unbroken one. A training towards a target adds a column for the size of the step's lattice.
const historyHeader = "step,loss,ess,lr"

// historyRowBytes is about the length of a row.
const historyRowBytes = 50

// history appends to train.csv. It is synced before each checkpoint, so that it
// always reaches at least as far as the checkpoint does.
type history struct {
	file  *os.File
	line  []byte
	loss  float64 // of the last row that openHistory kept
	sized bool
}

// openHistory keeps the rows up to step done and drops any that follow.
func openHistory(path string, done int, sized bool) (*history, error) {
	h := &history{loss: math.NaN(), sized: sized}
	header := historyHeader
	if sized {
		header += ",size"
	}
	end, err := scanHistory(path, func(p graph.Progress) bool {
		if p.Step <= done { // a training that gains a target keeps the columns that it began with
			h.sized = p.Size > 0
		}
		if p.Step == done {
			h.loss = p.Loss
		}
		return p.Step <= done
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	h.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return nil, err
	}
	err = os.Truncate(path, end) // On Windows a file that is open for appending cannot cut itself.
	if err == nil && end == 0 {
		_, err = h.file.WriteString(header + "\n")
	}
	if err != nil {
		h.file.Close()
		return nil, err
	}
	return h, nil
}

func (h *history) add(p graph.Progress) error {
	h.line = strconv.AppendInt(h.line[:0], int64(p.Step), 10)
	for _, x := range [...]float64{p.Loss, p.ESS, p.LR} {
		h.line = strconv.AppendFloat(append(h.line, ','), x, 'g', -1, 64)
	}
	if h.sized {
		h.line = strconv.AppendInt(append(h.line, ','), int64(p.Size), 10)
	}
	h.line = append(h.line, '\n')
	if _, err := h.file.Write(h.line); err != nil {
		return store.WriteError(h.file.Name(), err)
	}
	return nil
}

// scanHistory visits the whole rows of train.csv while visit returns true, and
// returns the offset at which the last such row ends.
func scanHistory(path string, visit func(graph.Progress) bool) (end int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	rows := bufio.NewReader(f)
	for {
		line, err := rows.ReadSlice('\n')
		if errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) {
			return end, nil
		} else if err != nil {
			return end, err
		}
		if p, ok := parseRow(line); end > 0 && (!ok || !visit(p)) {
			return end, nil
		}
		end += int64(len(line))
	}
}

func parseRow(line []byte) (p graph.Progress, ok bool) {
	cells := bytes.Split(bytes.TrimSpace(line), []byte(","))
	var values [5]float64
	if len(cells) < 4 || len(cells) > len(values) {
		return p, false
	}
	for i, cell := range cells {
		var err error
		if values[i], err = strconv.ParseFloat(string(cell), 64); err != nil {
			return p, false
		}
	}
	p = graph.Progress{Step: int(values[0]), Loss: values[1], ESS: values[2], LR: values[3], Size: int(values[4])}
	return p, true
}

// readCurves returns train.csv for a report, averaged over runs of steps.
func readCurves(path string, steps int) (c report.Curves, err error) {
	const points = 400
	c.Averaged = max(1, (steps+points-1)/points)
	var step, loss, ess, n float64
	size := 0
	_, err = scanHistory(path, func(p graph.Progress) bool {
		if p.Size != size { // the loss of a smaller lattice is on another scale
			size = p.Size
			c = report.Curves{Averaged: c.Averaged, Grown: p.Step - 1}
			step, loss, ess, n = 0, 0, 0, 0
		}
		step, loss, ess, n = step+float64(p.Step), loss+p.Loss, ess+p.ESS, n+1
		if p.Step%c.Averaged == 0 || p.Step == steps {
			c.Step, c.Loss, c.ESS = append(c.Step, step/n), append(c.Loss, loss/n), append(c.ESS, ess/n)
			step, loss, ess, n = 0, 0, 0, 0
		}
		return true
	})
	if err != nil {
		return c, fmt.Errorf("cannot read the training curves: %w", err)
	}
	return c, nil
}
