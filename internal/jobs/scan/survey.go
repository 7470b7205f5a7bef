package scan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"path/filepath"

	"trimap/internal/jobs/stages"
	"trimap/internal/philox"
	"trimap/internal/progress"
	"trimap/internal/store"
	"trimap/sampler/stats"
)

// surveyFile lies in an anchor's folder once its run has finished.
const surveyFile = "survey.safetensors"

var surveyFormat = store.Format{Kind: "survey", Version: 1}

const (
	surveyProposals = 4096
	surveyBatch     = 256
	// farthest is the largest variance of the change in the action over which an anchor can reach.
	// A measured ESS is never below that of one proposal, so it cannot show by itself that a value is out of reach.
	farthest = 10
)

// A survey's row is a weighted without primaries, and then these. The last two
// are the running mean and the sum of squared deviations of the change in the action.
const (
	counted = firstPrimary + iota
	meanChange
	squaredChange
	surveyWidth
)

// survey finds how far an anchor reaches, from a few proposals of its own.
type survey struct {
	// Run is what the anchor's run has found, so that a resume need not repeat that.
	Run   runSummary `json:"run"`
	Drawn int        `json:"drawn"`

	values  []float64 // [values, surveyWidth]
	sectors []float64 // [sectors, surveyWidth], at the anchor's own value
}

func (s *Scan) newSurvey(summary runSummary) *survey {
	return &survey{
		Run:    summary,
		values: make([]float64, len(s.values)*surveyWidth), sectors: make([]float64, sectors*surveyWidth),
	}
}

func surveyRow(rows []float64, i int) weighted { return rows[i*surveyWidth:][:surveyWidth] }

// loadSurvey is nil unless the anchor has a survey of the map that its folder holds.
func (s *Scan) loadSurvey(a *anchor) (*survey, error) {
	v := new(survey)
	err := s.loadSaved(filepath.Join(a.Folder, surveyFile), surveyFormat, func(f *store.File) error {
		var errValues, errSectors error
		v.values, errValues = store.Get[float64](f, "values", len(s.values), surveyWidth)
		v.sectors, errSectors = store.Get[float64](f, "sectors", sectors, surveyWidth)
		return errors.Join(f.JSON("survey", v), errValues, errSectors)
	})
	if err != nil || v.values == nil {
		return nil, err
	}
	// The anchor's run mends a model that is missing or damaged, or else says why it cannot.
	if m, _ := s.load(a); m == nil || m.Digest() != v.Run.Digest {
		return nil, nil
	}
	return v, nil
}

func (s *Scan) saveSurvey(a *anchor, v *survey) error {
	f := store.New(surveyFormat)
	if err := f.SetJSON("survey", v); err != nil {
		return err
	}
	store.Put(f, "values", v.values, len(v.values)/surveyWidth, surveyWidth)
	store.Put(f, "sectors", v.sectors, sectors, surveyWidth)
	return s.save(filepath.Join(a.Folder, surveyFile), f)
}

// finishSurvey draws what a survey lacks, and saves it as it goes.
func (s *Scan) finishSurvey(ctx context.Context, a *anchor, v *survey) error {
	save := func() error { return s.saveSurvey(a, v) }
	if err := save(); err != nil {
		return err
	}
	progress.Announce(s.Log, "measuring how far the anchor at %s reaches", s.place(a))
	x, err := s.open(a, s.targets(a.Size), surveyBatch)
	if err != nil {
		return err
	}
	defer x.close()
	meter := progress.New(s.Log, "survey", surveyProposals)
	defer meter.Close()
	pace := newPace()
	for v.Drawn < surveyProposals {
		if err := x.draw(ctx, philox.Survey, v.Drawn); err != nil {
			return cmp.Or(save(), err)
		}
		v.add(x, min(x.batch, surveyProposals-v.Drawn))
		if ctx.Err() != nil {
			return cmp.Or(save(), stages.ErrInterrupted)
		}
		if v.Drawn == surveyProposals {
			break
		}
		meter.Update(v.Drawn, "")
		if pace.due() {
			if err := pace.save(save); err != nil {
				return err
			}
		}
	}
	return save()
}

// add takes the first n proposals of a source's batch.
func (v *survey) add(x *source, n int) {
	row := x.newRow()
	for i := range n {
		own := x.at(row, i, x.anchor.Index)
		sector := surveyRow(v.sectors, x.sector(i))
		sector[:firstPrimary].add(x.densities.LogWeight(i, own))
		sector[counted]++
		for value := range x.targets {
			sums := surveyRow(v.values, value)
			action := x.at(row, i, value)
			sums[:firstPrimary].add(x.densities.LogWeight(i, action))
			if change := action - own; stats.Number(change).Known() {
				sums[counted]++
				deviation := change - sums[meanChange]
				sums[meanChange] += deviation / sums[counted]
				sums[squaredChange] += deviation * (change - sums[meanChange])
			}
		}
	}
	v.Drawn += n
}

// describe fills in an anchor from its finished survey.
func (v *survey) describe(a *anchor) error {
	home := surveyRow(v.values, a.Index)
	logZ := home.logMean(surveyProposals)
	if !stats.Number(logZ).Known() {
		return errors.New("its map gives no proposal with a finite weight")
	}
	a.Run, a.ESS = v.Run, v.Run.ESS
	for i := range a.LogWeight {
		sector := surveyRow(v.sectors, i)
		a.LogWeight[i] = logZ
		if sector[weight] > 0 {
			a.LogWeight[i] = sector.logMean(sector[counted])
		}
	}
	values := len(v.values) / surveyWidth
	a.Reach, a.Change = make([]float64, values), make([]float64, values)
	for i := range values {
		sums := surveyRow(v.values, i)
		a.Change[i] = sums[squaredChange] / (sums[counted] - 1)
		if sums[counted] < 2 || !stats.Number(a.Change[i]).Known() {
			a.Change[i] = math.MaxFloat64
		}
		if a.Change[i] < farthest {
			a.Reach[i] = min(sums.effective()/home.effective(), 1)
		}
	}
	return nil
}
