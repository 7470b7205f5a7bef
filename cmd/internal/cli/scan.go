package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/lattice"
)

func init() {
	register(command{
		name:    "scan",
		summary: "run a range of one coupling over several sizes, and find the critical point",
		details: `Trains maps at a few values of the coupling, and reweights between them, so that every point
has errors. A critical coupling is given where binder and ξ/L both cross, and ξ grows with the size.
Writes scan.csv, result.json and report.html, and a run for each trained value under anchors/.`,
		examples: []string{
			"trimap scan --action hopping --lambda 1 --vary kappa=0.32:0.36 --points 21 --sizes 8,16,32",
			"trimap scan --mass2 -1.6 --lambda 6 --vary field=-0.05:0.05 --sizes 8 --out runs/field --resume",
		},
		flags: slices.Concat([]flag{
			{
				name: "vary", kind: config.Word, placeholder: "NAME=FROM:TO", group: ownGroup,
				usage: "the coupling and its range, such as kappa=0.32:0.36, field=0:0.1 or c2=0.5:0.8",
			},
			intFlag("points", fmt.Sprint(jobs.ScanPoints), "evenly spaced values, both ends included"),
			intsFlag("sizes", "", "the sizes L (default --size)"),
			intFlag("samples", fmt.Sprint(jobs.ScanSamples),
				fmt.Sprintf("proposals at each trained value; %d where the κ of fermions varies", chain.Samples)),
		}, theoryFlags, shared(jobs.AnchorFlags...), commonFlags, resumeFlag),
		collective: true,
		run:        runScan,
	})
}

// varied parses --vary.
func (c *call) varied() (name string, from, to float64, err error) {
	if !c.IsSet("vary") {
		return "", 0, 0, fault.Input("scan needs --vary, a coupling and its range, such as --vary kappa=0.32:0.36")
	}
	typed := c.String("vary")
	name, ends, _ := strings.Cut(typed, "=")
	lowText, highText, _ := strings.Cut(ends, ":")
	low, errLow := config.Float.Parse(lowText)
	high, errHigh := config.Float.Parse(highText)
	if errLow != nil || errHigh != nil {
		return "", 0, 0, fault.Flag("vary", typed, "must be a coupling and two numbers, such as kappa=0.32:0.36")
	}
	name = config.Name(name)
	err = scan.CheckCoupling(lattice.Theory{Action: c.String("action")}, name, typed)
	return name, low.(float64), high.(float64), err
}

// scannedTheory reads the theory's flags, of which --sizes and --vary each take the place of one.
func (c *call) scannedTheory(vary string, from float64) (lattice.Theory, error) {
	if sizes := c.Ints("sizes"); sizes != nil {
		if err := c.Exclude("sizes", "beside --sizes", "size"); err != nil {
			return lattice.Theory{}, err
		}
		c.Imply("size", sizes[0])
	}
	if slices.Contains(settings.TheoryFlags(), vary) {
		if err := c.Exclude("vary", "beside --vary, which sets it", vary); err != nil {
			return lattice.Theory{}, err
		}
		c.Imply(vary, from)
	}
	return c.Spelled()
}

func runScan(c *call) error {
	vary, from, to, err := c.varied()
	if err != nil {
		return err
	}
	t, err := c.scannedTheory(vary, from)
	if err != nil {
		return err
	}
	res, dir, err := jobs.Scan(c.interruptible(), c.request(t), vary, from, to)
	if err != nil {
		return err
	}
	err = c.print(res, res.WriteText)
	for _, warning := range res.Warnings {
		c.warn(warning)
	}
	fmt.Fprintf(c.Log, "wrote %s\n", filepath.Join(dir, stages.ReportFile))
	return err
}
