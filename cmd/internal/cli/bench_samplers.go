package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"trimap/bench"
	"trimap/cmd/internal/benchjob"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/internal/machine"
	"trimap/internal/theories"
	"trimap/lattice"
)

// couplingFlags are the theory's flags but for the size.
var couplingFlags = slices.DeleteFunc(command{flags: theoryFlags}.flagNames(), func(name string) bool {
	return name == "size"
})

func init() {
	registerBench(command{
		name:    "samplers",
		summary: "compare the flow with HMC and the other baselines by time per independent sample",
		details: `Measures time per sample × 2 τ_int of chi_two_point and action_density, on one thread each,
and the wall time from nothing to --error on all threads, training and burn-in included.
HMC's number of steps and acceptance are searched for each observable, and the best three settings
are measured afresh. It trains a default map for each of --sizes, and takes --models as they
are, with the training time of the train.json beside each. Without theory flags the sizes follow
a line towards the critical point: albergo, m² = −4, and λ such that ξ is about L/4.

For a gauge theory it times topological_susceptibility, against HMC with and without winding moves.
Without --beta, β grows with the size at the fixed V/β of --volume. A frozen chain gives a bound.`,
		examples: []string{
			"trimap bench samplers",
			"trimap bench samplers --sizes 8,16 --models runs/L32/model.safetensors,runs/L64/model.safetensors",
			"trimap bench samplers --sizes 8,12 --action hopping --kappa 0.25 --lambda 0.02 --json",
			"trimap bench samplers --action u1 --sizes 8,12,16,20",
		},
		flags: slices.Concat([]flag{
			intsFlag("sizes", "", "values of L to train a map for (default 8, 16, 32, or none with --models)"),
			pathFlag("models", "FILE,…", "trained models, each of which brings its own theory"),
			floatFlag("volume", "",
				"V/β of a gauge theory, in place of --beta (default 256/7, which is β = 7 at L = 16)"),
			floatFlag("precision", "0.05", "relative error of τ_int that each chain runs for"),
			floatFlag("error", "0.005",
				"relative error of the slowest observable that each sampler is timed to, from nothing"),
			floatFlag("seconds", "60", "longest time of one chain"),
			intFlag("threads", "",
				"CPU threads that train and run to --error, and that trained --models (default all)"),
		}, shared(couplingFlags...),
			shared("target-ess", "steps", "seed", "device", "config", "out", "force", "resume", "json", "quiet")),
		run: benchSamplers,
	})
}

func benchSamplers(c *call) error {
	o := bench.SamplersOptions{
		Precision: c.Float("precision"), Seconds: c.Float("seconds"), Error: c.Float("error"),
		Seed: c.Seed(), Threads: c.threads(), Log: c.Log,
	}
	if err := o.Validate(); err != nil {
		return err
	}
	if c.Bool("resume") && c.String("out") == "" {
		return fault.Input("--resume needs --out DIR, the folder of the benchmark to continue")
	}
	var flows []bench.Flow
	for path := range strings.FieldsFuncSeq(c.String("models"), func(r rune) bool { return r == ',' }) {
		flow, err := benchjob.LoadFlow(path, c.threads(), c.warn)
		if err != nil {
			return err
		}
		flows = append(flows, flow)
	}
	jobs, err := c.flowJobs(len(flows) > 0)
	if err != nil {
		return err
	}
	folder, err := c.folder(bench.SamplersFiles()...)
	if err != nil {
		return err
	}
	ctx := c.interruptible()
	trained, err := benchjob.TrainFlows(ctx, jobs, folder.Dir, c.warn)
	if err != nil {
		return err
	}
	flows = append(flows, trained...)
	slices.SortStableFunc(flows, func(a, b bench.Flow) int { return a.Model.Theory.Size - b.Model.Theory.Size })
	report, err := bench.Samplers(ctx, flows, o)
	if errors.Is(err, context.Canceled) {
		const advice = "to keep the trained maps, repeat the command with --resume and with --out set to"
		return fmt.Errorf("interrupted; %s %s", advice, folder.Dir)
	} else if err != nil {
		return err
	}
	report.Processor = machine.Processor()
	if err := report.Save(folder.Dir); err != nil {
		return err
	}
	fmt.Fprintf(c.Log, "data and figures in %s\n", folder.Dir)
	err = c.print(report, report.Print)
	for _, warning := range report.Warnings {
		c.warn(warning)
	}
	return err
}

// flowJobs prepares the training of a default map for each of --sizes.
func (c *call) flowJobs(haveModels bool) (jobs []*stages.Job, err error) {
	sizes := slices.Compact(slices.Sorted(slices.Values(c.Ints("sizes"))))
	if len(sizes) == 0 {
		if haveModels {
			unread := append([]string{"target-ess", "steps", "device", "volume"}, couplingFlags...)
			const why = "to --models, whose files fix the theory and the map; add --sizes to train more"
			return nil, c.Reject(why, unread...)
		}
		sizes = []int{8, 16, 32}
	}
	for _, size := range sizes {
		var begun *settings.Begun
		if c.Bool("resume") {
			begun = stages.BegunIn(benchjob.FolderOf(c.String("out"), size))
		}
		t, err := c.theoryAt(size)
		if err != nil {
			return nil, err
		}
		j, err := c.request(t).Resolve("train", begun)
		if err != nil {
			return nil, err
		}
		jobs = append(jobs, j)
	}
	b, err := c.backend()
	for _, j := range jobs {
		j.Backend = b
		if err == nil {
			err = j.CheckMemory()
		}
	}
	return jobs, err
}

// theoryAt is the theory of the flags at another size. Without such flags it is that of bench.NearCritical.
func (c *call) theoryAt(size int) (lattice.Theory, error) {
	// A wrong --dim gets its own error later.
	valid := func(size int) bool { return lattice.Lattice{Dim: c.Int("dim"), Size: size}.Validate() == nil }
	if valid(2) && !valid(size) {
		const allowed = "must each be at least 2, and give at most %d sites"
		return lattice.Theory{}, fault.Flag("sizes", size, allowed, lattice.MaxSites)
	}
	// --volume stands in for --beta, in any action that reads that flag.
	spelling, _ := theories.Spelling(c.String("action"))
	needsBeta := slices.Contains(spelling.Flags, "beta") && !c.IsSet("beta")
	if !needsBeta {
		if err := c.Reject("beside --beta, or to an action without it", "volume"); err != nil {
			return lattice.Theory{}, err
		}
	}
	if !slices.ContainsFunc(couplingFlags, c.IsSet) {
		return bench.NearCritical(size), nil
	}
	c.Imply("size", size)
	if needsBeta {
		volume := 256.0 / 7
		settings.Override(c.Values, "volume", &volume)
		if !(volume > 0) {
			return lattice.Theory{}, fault.Flag("volume", volume, "must be above 0")
		}
		sites := size * size
		if c.IsSet("time") {
			sites = size * c.Int("time")
		}
		c.Imply("beta", math.Round(1e6*float64(sites)/volume)/1e6)
		defer delete(c.Values, "beta")
	}
	return c.Theory()
}
