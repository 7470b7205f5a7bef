package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"trimap/bench/reproduce"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/lattice"
)

func init() {
	register(command{
		name:    "reproduce",
		summary: "redo the paper's experiments",
		details: `Writes CSV data, SVG and PNG figures and report.html. The full settings train 13 maps
for each seed, most of them for some minutes. A stopped run continues where it was
when you repeat the command with the same --out.

The action defaults to albergo: the paper calls m² = −4, λ = 8 the symmetric phase,
which is true in that spelling and not in the paper's own Eq. 1 (standard).`,
		examples: []string{
			"trimap reproduce --quick",
			"trimap reproduce --only orderings --seeds 1 --out runs/paper",
			"trimap reproduce --out runs/paper --report-only",
		},
		flags: slices.Concat([]flag{
			wordsFlag("only", "",
				"experiments to run: dependencies, fill-in, orderings, architectures, errors (default all)"),
			boolFlag("quick", "small networks and short trainings"),
			intFlag("seeds", "", "trainings of each map, from --seed upwards (default 3, or 2 with --quick)"),
			wordsFlag("maps", "", "train only these of paper, realnvp and multiscale"),
			intFlag("steps", "", "steps of every training, in place of its own"),
			boolFlag("report-only", "train nothing; write the results of the finished trainings in --out"),
		}, withDefault(theoryFlags, "action", lattice.Albergo), commonFlags, resumeFlag),
		run: reproducePaper,
	})
}

func reproducePaper(c *call) error {
	theory, err := c.Theory()
	if err != nil {
		return err
	}
	o := reproduce.Options{
		Theory: theory, Only: c.Strings("only"), Maps: c.Strings("maps"), Quick: c.Bool("quick"), Steps: c.Int("steps"),
		Seed: c.Seed(), Seeds: 3, ReportOnly: c.Bool("report-only"), Threads: c.threads(), Log: c.Log,
	}
	o.Restart = c.Bool("force") && !c.Bool("resume")
	if o.Quick {
		o.Seeds = 2
	}
	settings.Override(c.Values, "seeds", &o.Seeds)
	switch {
	case c.IsSet("steps") && o.Steps < 1:
		return fault.Flag("steps", o.Steps, "must be at least 1")
	case o.ReportOnly && !c.IsSet("out"):
		return fault.Input("--report-only needs --out, the folder of an earlier run")
	}
	if err := o.Validate(); err != nil {
		return err
	}
	b, err := c.backend()
	if err != nil {
		return err
	}
	results := o.Results()
	if o.ReportOnly {
		results = nil
	}
	folder, err := c.folder(results...)
	if fault.IsInput(err) && folder != nil {
		return fault.Input("%w (which trains afresh), or --resume to keep its trainings", err)
	} else if err != nil {
		return err
	}
	o.Dir = folder.Dir
	fmt.Fprintf(c.Log, "writing in %s\n", o.Dir)
	if !c.IsSet("action") {
		fmt.Fprintln(c.Log, "note: the action is albergo, the spelling in which the paper's point lies "+
			"in the symmetric phase, as the paper says it does")
	}
	result, err := reproduce.Run(c.interruptible(), b, o)
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted; to continue, repeat the command with --resume and with --out set to %s", o.Dir)
	} else if err != nil {
		return err
	}
	for _, warning := range result.Warnings {
		c.warn(warning)
	}
	return c.print(result, result.Print)
}
