package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/stages"
	"trimap/internal/progress"
	"trimap/internal/rundir"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// anchorFlags are those of run that a scan hands on to each anchor.
var anchorFlags = []string{"neighbors", "layers", "hidden", "table", "target-ess", "steps", "min-steps", "batch", "lr"}

func init() {
	register(command{
		name:    "scan",
		summary: "run a range of one coupling over several sizes, and find the critical point",
		details: `Trains maps at a few values of the coupling, and reweights between them, so that every point has errors.
A critical coupling is given where binder and ξ/L both cross, and ξ grows with the size. Writes scan.csv,
result.json and report.html, and a run for each trained value under anchors/.`,
		examples: []string{
			"trimap scan --action hopping --lambda 1 --vary kappa=0.32:0.36 --points 21 --sizes 8,16,32",
			"trimap scan --mass2 -1.6 --lambda 6 --vary field=-0.05:0.05 --sizes 8 --out runs/field --resume",
		},
		flags: slices.Concat([]flag{
			{name: "vary", kind: config.Word, placeholder: "NAME=FROM:TO", usage: "the coupling and its range, such as kappa=0.32:0.36, field=0:0.1 or c2=0.5:0.8", group: ownGroup},
			intFlag("points", "21", "evenly spaced values, both ends included"),
			intsFlag("sizes", "", "the sizes L (default --size)"),
			intFlag("samples", "100000", "proposals at each trained value; 20000 where the κ of fermions varies"),
		}, theoryFlags, shared(anchorFlags...), commonFlags, resumeFlag),
		collective: true,
		run:        runScan,
	})
}

// scanned reads and checks the flags of a scan.
func (c *call) scanned() (s *scan.Scan, err error) {
	s = &scan.Scan{Points: c.Int("points"), Sizes: c.Ints("sizes"), Samples: c.Int("samples"), Seed: c.Seed(), Group: c.Group, Threads: c.Threads(), Log: c.Log}
	name, ends, _ := strings.Cut(c.String("vary"), "=")
	low, high, _ := strings.Cut(ends, ":")
	from, errFrom := config.Float.Parse(low)
	to, errTo := config.Float.Parse(high)
	switch {
	case !c.IsSet("vary"):
		return nil, fault.Input("scan needs --vary, a coupling and its range, such as --vary kappa=0.32:0.36")
	case errFrom != nil || errTo != nil:
		return nil, fault.Flag("vary", c.String("vary"), "must be a coupling and two numbers, such as kappa=0.32:0.36")
	case s.Sizes == nil:
		s.Sizes = []int{c.Int("size")}
	default:
		err = c.exclude("sizes", "beside --sizes", "size")
		c.settings["size"] = setting{value: s.Sizes[0]}
	}
	s.Vary, s.From, s.To = config.Name(name), from.(float64), to.(float64)
	s.Theory.Action = c.String("action")
	if err != nil || !slices.Contains(lattice.Actions(), s.Theory.Action) {
		return nil, cmp.Or(err, s.Theory.Validate())
	}
	var names []string
	for _, coupling := range s.Theory.Couplings() {
		names = append(names, coupling.Name)
		if coupling.Name == s.Vary && coupling.Flag == s.Vary {
			err = c.exclude("vary", "beside --vary, which sets it", s.Vary)
			c.settings[s.Vary] = setting{value: s.From}
		}
	}
	if !slices.Contains(names, s.Vary) {
		return nil, fault.Flag("vary", c.String("vary"), "must name a coupling of --action %s: %s", s.Theory.Action, fault.OneOf(names))
	}
	if err == nil {
		s.Theory, err = c.spelled()
	}
	if err != nil {
		return nil, err
	}
	if s.Remeasured() && !c.IsSet("samples") {
		s.Samples = sampler.DefaultOptions().Samples
	}
	return s, s.Validate()
}

func (c *call) scanSettings(s *scan.Scan) ([]byte, error) {
	// With no size, a time extent is always written out.
	l := slices.DeleteFunc(theorySettings(s.Theory.With("size", 0)), func(e config.Entry) bool { return e.Name == "size" || e.Name == s.Vary })
	l.add(true, "vary", fmt.Sprintf("%s=%v:%v", s.Vary, s.From, s.To))
	l.add(true, "points", s.Points)
	l.add(true, "sizes", s.Sizes)
	l.add(true, "samples", s.Samples)
	l.add(true, "seed", s.Seed)
	for _, name := range append(slices.Clone(anchorFlags), "threads", "device") {
		l.add(c.IsSet(name), name, c.settings[name].value)
	}
	return config.Encode(c.path, release(), l)
}

// anchorJob is scan.Scan.Job: the run that this command would make of one theory.
func (c *call) anchorJob(b kernels.Backend, t lattice.Theory, seed uint64, dir, start string) (j *stages.Job, err error) {
	// A chain of the usual length has the anchor cross-checked, and a small lattice needs no finer map than a large one.
	const checked, enough = 20000, 0.9
	alone := &call{Env: c.Env, path: "run", settings: maps.Clone(c.settings)}
	alone.Group = (comm.Solo{})
	if dir != "" {
		alone.begun = stages.BegunIn(dir)
	}
	alone.settings["seed"], alone.settings["map"] = setting{value: seed}, setting{value: model.Multiscale}
	j = &stages.Job{
		LocalRanks: c.LocalSize, Threads: c.Threads(), Backend: b, Log: c.Log, Command: "run", Version: release(), Out: dir, Resume: true,
		Theory: t, Sample: &stages.Sampling{Options: sampler.DefaultOptions()},
	}
	o := &j.Sample.Options
	o.Samples, o.BurnIn, o.Seed, o.Threads = min(c.Int("samples"), checked), 0, seed, c.Threads()
	if j.Train, err = alone.training(t); err != nil {
		return nil, err
	}
	if j.Train.DefaultTarget {
		j.Train.Options.TargetESS = min(j.Train.Options.TargetESS, enough)
	}
	if start != "" {
		if neighbour := stages.BegunIn(start); neighbour != nil && neighbour.Spec == j.Train.Spec {
			j.Train.Init = filepath.Join(start, stages.ModelFile)
		}
	}
	if err = alone.fillDevice(&j.Train.Options, t, b); err == nil {
		j.Settings, err = alone.settingsFile(j)
	}
	return j, err
}

func runScan(c *call) error {
	began := time.Now()
	s, err := c.scanned()
	if err != nil {
		return err
	}
	settings, err := c.scanSettings(s)
	if err != nil {
		return err
	}
	if s.Backend, err = c.backendForScan(s, settings); err != nil {
		return err
	}
	s.Job = func(t lattice.Theory, seed uint64, dir, start string) (*stages.Job, error) {
		return c.anchorJob(s.Backend, t, seed, dir, start)
	}
	progress.Announce(c.Log, "checking the settings and the memory")
	if err := comm.Agree(c.Group, s.Check(c.LocalSize)); err != nil {
		return err
	}
	folder, err := c.claimScan(s, settings, began)
	if err != nil {
		return err
	}
	progress.Announce(c.Log, "scanning in %s: %d values of %s, at the sizes %v", s.Dir, s.Points, s.Vary, s.Sizes)

	res, err := s.Run(c.interruptible())
	if errors.Is(err, scan.ErrInterrupted) {
		err = fmt.Errorf("%w, and saved in %s; to continue, repeat the command with --resume", err, s.Dir)
		return folder.Explain(err)
	}
	if err == nil && folder != nil {
		progress.Announce(c.Log, "writing the table and the report")
		res.Version = release()
		err = folder.Publish(res)
	}
	if err := comm.Agree(c.Group, folder.Explain(err)); err != nil {
		return err
	}
	err = c.print(res, res.WriteText)
	for _, warning := range res.Warnings {
		c.warn(warning)
	}
	fmt.Fprintf(c.Log, "wrote %s\n", filepath.Join(s.Dir, stages.ReportFile))
	return err
}

// claimScan sets the scan's Dir, and holds it until the command returns. The folder is nil on ranks other than 0.
func (c *call) claimScan(s *scan.Scan, settings []byte, began time.Time) (folder *scan.Folder, err error) {
	if c.Group.Rank() == 0 {
		folder, err = scan.Claim(c.String("out"), settings, c.Bool("resume"), c.Bool("force"))
	}
	if folder != nil {
		folder.StartClock(began)
		c.onClose(folder.Close)
		s.Dir = folder.Dir
	}
	if err := cmp.Or(comm.Agree(c.Group, err), comm.Share(c.Group, &s.Dir)); err != nil {
		return nil, err
	}
	if !rundir.Visible(s.Dir) {
		const advice = "choose a folder on a shared file system"
		err = fault.Flag("out", s.Dir, "cannot be read here, and every rank must see it: %s", advice)
	}
	return folder, comm.Agree(c.Group, err)
}
