package stages

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/store"
	"trimap/lattice"
	"trimap/model"
)

// recordFormat is the version of train.json and of train.csv beside it.
const recordFormat = 2

// formatFor is the lowest version that holds a training with these options.
func formatFor(t lattice.Theory, o graph.Options) int {
	if o.Optimizer != "" || o.TargetESS > 0 {
		return 2
	}
	return t.Format()
}

// record is train.json: what a checkpoint must not hold if equal runs are to
// give equal bytes, such as times, and the summary of a finished training.
type record struct {
	Format  int            `json:"format"`
	Theory  lattice.Theory `json:"theory"`
	Map     model.Spec     `json:"map"`
	Options graph.Options  `json:"options"`
	// InitDigest identifies the model of --init.
	InitDigest string `json:"init_digest,omitempty"`
	// ModelDigest is set once the model is exported and evaluated.
	ModelDigest string       `json:"model_digest,omitempty"`
	Train       result.Train `json:"train"`
	// Retries are the parts of the training that followed the one of Options.
	Retries []retry `json:"retries,omitempty"`
	// CheckedSamples is the length that the chain began with, if it may lead to a retry.
	CheckedSamples int `json:"checked_samples,omitempty"`
	// Seconds is the time of the whole command, if that only trained.
	Seconds float64 `json:"seconds,omitempty"`
}

func (j *Job) saveRecord() error { return store.SaveJSON(j.path(RecordFile), j.record) }

func loadRecord(path string) (*record, error) {
	r := new(record)
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, r)
	}
	if err != nil {
		return nil, fault.Input("cannot read %s: %w", path, err)
	}
	if r.Format < 1 || r.Format > recordFormat {
		return nil, fault.Input("cannot read %s: it has format %d, and this trimap reads up to %d",
			path, r.Format, recordFormat)
	}
	return r, nil
}

// differences names the settings in which a later run, now, departs from r.
func (r *record) differences(now *record) string {
	changes := slices.Concat(
		store.Changes(r.Theory, now.Theory), store.Changes(r.Map, now.Map), store.Changes(r.Options, now.Options))
	var found []string
	for _, c := range changes {
		found = append(found, fmt.Sprintf("%s was %s and is now %s", c.Flag, c.Was, c.Now))
	}
	return strings.Join(found, ", ")
}

// retargeted returns the record with the target and the limits of o.
func (r *record) retargeted(o graph.Options) *record {
	next := *r
	next.Options.TargetESS, next.Options.Steps, next.Options.MinSteps = o.TargetESS, o.Steps, o.MinSteps
	next.Format = formatFor(r.Theory, o)
	next.Train.TargetESS = o.TargetESS
	next.Retries, next.CheckedSamples = nil, 0
	return &next
}

// Begun holds the settings of a training that a folder has begun.
type Begun = settings.Begun

// BegunIn returns the training in dir, or nil. It lets a resumed run keep what its
// first command left to defaults that depend on the release or the machine.
func BegunIn(dir string) *Begun {
	if r, err := loadRecord(filepath.Join(dir, RecordFile)); err == nil {
		return &Begun{Spec: r.Map, Options: r.Options}
	}
	if s, o, err := graph.SettingsOf(filepath.Join(dir, CheckpointFile)); err == nil {
		return &Begun{Spec: s, Options: o}
	}
	return nil
}

// TrainedOn names the device of the training in dir, and is "" if there is no readable record of one.
func TrainedOn(dir string) string {
	r, err := loadRecord(filepath.Join(dir, RecordFile))
	if err != nil {
		return ""
	}
	return r.Train.Device
}

// TrainingOf returns the summary of the training in dir if that made the model
// with this digest, and otherwise nil. continued is set if it began from --init.
func TrainingOf(dir, digest string) (summary *TrainResult, continued bool) {
	if r := recordOf(dir, digest); r != nil {
		return &r.Train, r.InitDigest != ""
	}
	return nil, false
}

func recordOf(dir, digest string) *record {
	if r, err := loadRecord(filepath.Join(dir, RecordFile)); err == nil && digest != "" && r.ModelDigest == digest {
		return r
	}
	return nil
}
