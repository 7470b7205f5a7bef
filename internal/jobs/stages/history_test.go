package stages

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages/internal/report"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

const threeRows = historyHeader + "1,10,0.1,0.01\n2,8,0.3,0.01\n3,7.5,0.5,0.001\n"

func TestHistoryGoesOnFromTheCheckpointWhereverItWasCut(t *testing.T) {
	path := filepath.Join(t.TempDir(), HistoryFile)
	for end := strings.Index(threeRows, "3,7"); end <= len(threeRows); end++ {
		testkit.Check(t, os.WriteFile(path, []byte(threeRows[:end]), 0o666))
		h, err := openHistory(path, 2, false)
		testkit.Check(t, err)
		if h.loss != 8 {
			t.Errorf("the loss at step 2 is %g", h.loss)
		}
		testkit.Check(t, h.add(graph.Progress{Step: 3, Loss: 7.5, ESS: 0.5, LR: 0.001}))
		testkit.Check(t, h.file.Close())
		if got := read(t, path, ""); got != threeRows {
			t.Errorf("cut after %d bytes, it became\n%s", end, got)
		}
	}
}

func TestLongCurvesAreAveraged(t *testing.T) {
	path := filepath.Join(t.TempDir(), HistoryFile)
	h, err := openHistory(path, 0, false)
	testkit.Check(t, err)
	defer h.file.Close()
	for step := 1; step <= 1000; step++ {
		testkit.Check(t, h.add(graph.Progress{Step: step, Loss: float64(2 * step)}))
	}
	c, err := readCurves(path, 1000)
	if err != nil || c.Averaged != 3 || len(c.Loss) != 334 || c.Step[0] != 2 || c.Loss[0] != 4 || c.Loss[333] != 2000 {
		t.Errorf("got %v, %v", c, err)
	}
}

// Whatever train.json and train.csv hold, they are refused or make a report.
func FuzzTrainingFiles(f *testing.F) {
	record, err := os.ReadFile("testdata/format1/" + RecordFile)
	testkit.Check(f, err)
	f.Add(record, []byte(threeRows))
	f.Add(record, []byte(historyHeader+"1,NaN,+Inf,0\n1e300,1e308,-1,0\n6,-1e308,0,0\n"))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, record, rows []byte) {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, RecordFile), record, 0o666))
		testkit.Check(t, os.WriteFile(filepath.Join(dir, HistoryFile), rows, 0o666))
		r, err := loadRecord(filepath.Join(dir, RecordFile))
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatal(err)
			}
			return
		}
		if d := r.differences(r); d != "" {
			t.Errorf("a record differs from itself: %s", d)
		}
		testkit.Check(t, reportOn(findTraining(dir, r.ModelDigest)).Write(io.Discard))
		h, err := openHistory(filepath.Join(dir, HistoryFile), 2, false)
		testkit.Check(t, err)
		testkit.Check(t, h.file.Close())
		if kept := read(t, dir, HistoryFile); !strings.HasSuffix(kept, "\n") {
			t.Errorf("a row would be added to %q", kept)
		}
	})
}

func reportOn(t *report.Training) report.Run {
	res := result.New("test", lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 2, Lambda: 1})
	res.AddSample(new(sampler.Result))
	return report.Run{Result: res, Training: t}
}
