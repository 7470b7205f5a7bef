package cli

import (
	"trimap/internal/jobs"
	"trimap/internal/jobs/stages"
	"trimap/lattice"
)

func init() {
	register(command{
		name:    "analyze",
		summary: "recompute errors and plots from a stored chain, or merge several",
		details: `Reads chain.csv and chain.json in DIR, and prints the result. It draws report.html in DIR if there
is none, or with --force. Otherwise DIR stays as it is, and the files go to --out or to a new folder.
Several DIRs, with independent chains of one theory, are merged into one result in --out or in a new folder.`,
		examples: []string{
			"trimap analyze runs/L32",
			"trimap analyze runs/L32 --json --out runs/L32-again",
			"trimap analyze runs/seed-* --out runs/merged",
		},
		operand: "DIR...",
		flags:   shared("threads", "config", "out", "force", "json", "quiet"),
		run:     analyze,
	})
}

func analyze(c *call) error {
	res, dir, err := jobs.Analyze(c.request(lattice.Theory{}), c.Operands)
	if res == nil {
		return err
	}
	if err != nil {
		c.warn(err.Error())
	}
	return c.report(res, dir, stages.ReportFile)
}
