package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/internal/progress"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/sampler"
)

// The defaults of a scan's --points and --samples. Where each value costs a measurement of its own,
// it draws only as many samples as a run does.
const (
	ScanPoints  = 21
	ScanSamples = 100_000
)

// AnchorFlags are those of run that a scan hands on to each anchor.
var AnchorFlags = []string{"neighbors", "layers", "hidden", "table", "target-ess", "steps", "min-steps", "batch", "lr"}

// Scan varies one coupling of the theory between two values, at each of --sizes or else at the theory's own.
func Scan(ctx context.Context, r Request, vary string, from, to float64) (res *scan.Result, dir string, err error) {
	s, err := r.newScan(vary, from, to)
	if err != nil {
		return nil, "", err
	}
	file, err := r.describeScan(s)
	if err != nil {
		return nil, "", err
	}
	s.Deciding = settings.Deciding(file)
	small, err := smallScan(s, r.resumedFolder(&stages.Job{Command: "scan", Settings: file}))
	if err == nil {
		s.Backend, err = r.open(small)
	}
	if err != nil {
		return nil, "", err
	}
	progress.Announce(r.Log, "checking the settings and the memory")
	if err := comm.Agree(r.Group, s.Check(r.LocalRanks)); err != nil {
		return nil, "", err
	}
	if r.NoFolder {
		res, err = r.runScan(ctx, s)
	} else {
		res, err = r.scanInFolder(ctx, s, file)
	}
	return res, s.Dir, err
}

// newScan resolves the settings of a scan.
func (r Request) newScan(vary string, from, to float64) (*scan.Scan, error) {
	if r.NoFolder && r.Group.Size() > 1 {
		return nil, fault.Input("a scan on several ranks needs a folder, through which they exchange their maps")
	}
	s := &scan.Scan{
		Theory: r.Theory, Vary: vary, From: from, To: to,
		Points: ScanPoints, Sizes: slices.Clone(r.Ints("sizes")), Samples: ScanSamples, Seed: r.Seed(),
		Group: r.Group, Threads: r.Threads(r.Cores), Log: r.Log,
	}
	if len(s.Sizes) == 0 {
		s.Sizes = []int{r.Theory.Size}
	}
	if err := scan.CheckCoupling(r.Theory, vary, fmt.Sprintf("%s=%v:%v", vary, from, to)); err != nil {
		return nil, err
	}
	if s.Remeasured() {
		s.Samples = sampler.DefaultOptions().Samples
	}
	settings.Override(r.Values, "points", &s.Points)
	settings.Override(r.Values, "samples", &s.Samples)
	s.Job = func(t lattice.Theory, seed uint64, dir, start string) (*stages.Job, error) {
		return r.anchorJob(s.Backend, t, seed, dir, start)
	}
	return s, s.Validate()
}

// describeScan returns the text of a scan's settings file.
func (r Request) describeScan(s *scan.Scan) ([]byte, error) {
	// With no size, a time extent is always written out.
	f := settings.NewFile(s.Theory.With("size", 0))
	f = slices.DeleteFunc(f, func(e config.Entry) bool { return e.Name == "size" || e.Name == s.Vary })
	f.Add(true, "vary", fmt.Sprintf("%s=%v:%v", s.Vary, s.From, s.To))
	f.Add(true, "points", s.Points)
	f.Add(true, "sizes", s.Sizes)
	f.Add(true, "samples", s.Samples)
	f.Add(true, "seed", s.Seed)
	f.AddGiven(r.Values, AnchorFlags...)
	f.AddGiven(r.Values, "threads", "device")
	return config.Encode("scan", Version(), f)
}

// anchorJob is scan.Scan.Job: the run that these settings make of one theory, on one rank.
func (r Request) anchorJob(b kernels.Backend, t lattice.Theory, seed uint64, dir, start string) (*stages.Job, error) {
	// A small lattice would get a finer map than a large one, and needs none.
	const highestTarget = 0.9
	r.Theory, r.Group = t, comm.Solo{}
	r.Values = maps.Clone(r.Values)
	r.Give("seed", seed)
	r.Give("samples", cmp.Or(r.Int("samples"), ScanSamples))
	r.Give("burn-in", 0)
	var begun *settings.Begun
	if dir != "" {
		begun = stages.BegunIn(dir)
	}
	j, err := r.Resolve("run", begun)
	if err != nil {
		return nil, err
	}
	j.Backend = b
	j.Out, j.Resume, j.Force = dir, true, false
	// The anchor's own chain serves only its cross-check, for which the usual length is enough.
	j.Sample.Options.Samples = min(j.Sample.Options.Samples, sampler.DefaultOptions().Samples)
	if j.Train.DefaultTarget {
		j.Train.Options.TargetESS = min(j.Train.Options.TargetESS, highestTarget)
	}
	if start != "" {
		if neighbour := stages.BegunIn(start); neighbour != nil && neighbour.Spec == j.Train.Spec {
			j.Train.Init = filepath.Join(start, stages.ModelFile)
		}
	}
	if begun == nil {
		if err := r.FillDevice(&j.Train.Options, t, b, r.Group); err != nil {
			return nil, err
		}
	}
	return j, r.describe(j)
}

func (r Request) runScan(ctx context.Context, s *scan.Scan) (*scan.Result, error) {
	progress.Announce(r.Log, "scanning%s: %d values of %s, at the sizes %v",
		stages.Within(s.Dir), s.Points, s.Vary, s.Sizes)
	res, err := s.Run(ctx)
	if err != nil {
		return nil, err
	}
	res.Version = Version()
	res.Seconds = time.Since(r.Began).Seconds()
	return res, nil
}

// scanInFolder holds the scan's folder while it runs, and publishes the result there.
func (r Request) scanInFolder(ctx context.Context, s *scan.Scan, file []byte) (res *scan.Result, err error) {
	var folder *scan.Folder // It stays nil on ranks other than 0.
	if r.Group.Rank() == 0 {
		folder, err = scan.Claim(r.String("out"), file, r.Bool("resume"), r.Bool("force"))
	}
	if folder != nil {
		folder.StartClock(r.Began)
		defer folder.Close()
		s.Dir = folder.Dir
	}
	if err := cmp.Or(comm.Agree(r.Group, err), comm.Share(r.Group, &s.Dir)); err != nil {
		return nil, err
	}
	if err := stages.CheckShared(r.Group, s.Dir); err != nil {
		return nil, err
	}
	res, err = r.runScan(ctx, s)
	if errors.Is(err, stages.ErrInterrupted) {
		err = fmt.Errorf("%w, and saved in %s; to continue, repeat the command with --resume", err, s.Dir)
		return nil, folder.Explain(err)
	}
	if err == nil && folder != nil {
		progress.Announce(r.Log, "writing the table and the report")
		err = folder.Publish(res)
	}
	return res, comm.Agree(r.Group, folder.Explain(err))
}
