package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/sampler"
)

func init() {
	register(command{
		name:    "analyze",
		summary: "recompute errors and plots from a stored chain, or merge several",
		details: `Reads chain.csv and chain.json in DIR, and prints the result. It draws report.html in DIR if there is none,
or with --force. Otherwise DIR stays as it is, and report.html and result.json go to --out or to a new folder.
Several DIRs, with independent chains of one theory, are merged into one result in --out or in a new folder.`,
		examples: []string{"trimap analyze runs/L32", "trimap analyze runs/L32 --json --out runs/L32-again", "trimap analyze runs/seed-* --out runs/merged"},
		operand:  "DIR...",
		flags:    shared("threads", "config", "out", "force", "json", "quiet"),
		run:      analyze,
	})
}

func analyze(c *call) error {
	dirs := slices.Clone(c.Operands)
	for i, dir := range dirs {
		if info, err := os.Stat(dir); err == nil && !info.IsDir() {
			if !strings.EqualFold(filepath.Base(dir), sampler.ChainFile) {
				return fault.Input("%s is a file: name the folder that run or sample wrote, which holds %s and %s", dir, sampler.ChainFile, sampler.RecordFile)
			}
			dirs[i] = filepath.Dir(dir)
		}
	}
	progress.Announce(c.Log, "reading and analysing %s", strings.Join(dirs, ", "))
	a, err := c.analysis(dirs)
	if err != nil {
		return err
	}
	a.Result().Seconds = time.Since(c.began).Seconds() // in case that no folder takes the report
	if c.IsSet("out") {
		f, err := c.folder(stages.ResultFile, stages.ReportFile)
		if err == nil {
			err = c.saveAnalysis(a, f, true)
		}
		if err != nil {
			return err
		}
		return c.report(a.Result(), f.Path(stages.ReportFile))
	}

	dir := ""
	if _, err := os.Lstat(filepath.Join(dirs[0], stages.ReportFile)); len(dirs) == 1 && (err != nil || c.Bool("force")) {
		dir = dirs[0]
	}
	f, err := rundir.Open(dir, c.path)
	if err == nil {
		defer f.Close()
		err = c.saveAnalysis(a, f, !f.Has(stages.ResultFile))
	}
	if err != nil { // someone else's folder can still be analysed
		c.warn(fmt.Sprintf("no report was written: %v", err))
		return c.report(a.Result(), "")
	}
	return c.report(a.Result(), f.Path(stages.ReportFile))
}

func (c *call) analysis(dirs []string) (*stages.Analysis, error) {
	if len(dirs) == 1 {
		return stages.Analyze(dirs[0], release())
	}
	if out := c.String("out"); out != "" {
		if _, err := os.Stat(filepath.Join(out, sampler.RecordFile)); err == nil {
			return nil, fault.Flag("out", out, "holds a chain of its own, whose result a merged one must not replace: choose a new folder")
		}
	}
	return stages.Merge(dirs, release())
}

func (c *call) saveAnalysis(a *stages.Analysis, f *rundir.Folder, withResult bool) error {
	progress.Announce(c.Log, "writing %s", stages.ReportFile)
	err := a.SaveReport(f.Dir)
	a.Result().Seconds = time.Since(c.began).Seconds()
	if err != nil || !withResult {
		return err
	}
	return a.SaveResult(f.Dir)
}
