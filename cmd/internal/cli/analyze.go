package cli

import (
	"fmt"
	"os"
	"path/filepath"

	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/run"
	"trimap/sampler"
)

func init() {
	register(command{
		name:    "analyze",
		summary: "recompute errors and plots from a stored chain",
		details: `Reads chain.csv and chain.json in DIR, and prints the result. It draws report.html in DIR if there is none,
or with --force. Otherwise DIR stays as it is, and report.html and result.json go to --out or to a new folder.`,
		examples: []string{"trimap analyze runs/L32", "trimap analyze runs/L32 --json --out runs/L32-again"},
		operand:  "DIR",
		flags:    shared("threads", "config", "out", "force", "json", "quiet"),
		run:      analyze,
	})
}

func analyze(c *call) error {
	if info, err := os.Stat(c.Operand); err == nil && !info.IsDir() {
		if filepath.Base(c.Operand) != sampler.ChainFile {
			return fault.Input("%s is a file: name the folder that run or sample wrote, which holds %s and %s", c.Operand, sampler.ChainFile, sampler.RecordFile)
		}
		c.Operand = filepath.Dir(c.Operand)
	}
	a, err := run.Analyze(c.Operand, release())
	if err != nil {
		return err
	}
	if c.IsSet("out") {
		f, err := c.folder(run.ResultFile, run.ReportFile)
		if err == nil {
			err = saveAnalysis(a, f, true)
		}
		if err != nil {
			return err
		}
		return c.report(a.Result(), f.Path(run.ReportFile))
	}

	dir := ""
	if _, err := os.Lstat(filepath.Join(c.Operand, run.ReportFile)); err != nil || c.Bool("force") {
		dir = c.Operand
	}
	f, err := rundir.Open(dir, c.path)
	if err == nil {
		defer f.Close()
		err = saveAnalysis(a, f, !f.Has(run.ResultFile))
	}
	if err != nil { // someone else's folder can still be analysed
		c.warn(fmt.Sprintf("no report was written: %v", err))
		return c.report(a.Result(), "")
	}
	return c.report(a.Result(), f.Path(run.ReportFile))
}

func saveAnalysis(a *run.Analysis, f *rundir.Folder, withResult bool) error {
	if err := a.SaveReport(f.Dir); err != nil || !withResult {
		return err
	}
	return a.SaveResult(f.Dir)
}
