package job

import (
	"reflect"

	"trimap/internal/jobs/settings"
)

// Settings are the flags of the same names, which docs/commands.md describes. A field that is nil or "" takes its
// flag's default. The numbers are pointers because 0 and false are values too:
//
//	job.Settings{TargetESS: new(0.9), BurnIn: new(0), Seed: new(uint64(7))}
//
// As with a flag, a setting that does not apply to the job, the map or the method is an error.
type Settings struct {
	// The map.
	Map        string `flag:"map"`
	Ordering   string `flag:"ordering"`
	Neighbors  string `flag:"neighbors"`
	Condition  string `flag:"condition"`
	Layers     *int   `flag:"layers"`
	Hidden     *int   `flag:"hidden"`
	Quadrature *int   `flag:"quadrature"`
	Taper      *bool  `flag:"taper"`
	Table      *bool  `flag:"table"`

	// Its training. Init is the path of a model, a checkpoint or a run's folder to start from.
	TargetESS       *float64 `flag:"target-ess"`
	Steps           *int     `flag:"steps"`
	MinSteps        *int     `flag:"min-steps"`
	Batch           *int     `flag:"batch"`
	LR              *float64 `flag:"lr"`
	MinLR           *float64 `flag:"min-lr"`
	WeightDecay     *float64 `flag:"weight-decay"`
	Init            string   `flag:"init"`
	CheckpointEvery *int     `flag:"checkpoint-every"`
	Retries         *int     `flag:"retries"`

	// The chain. Model is the path of a map that is trained already, in any form that Init takes.
	Method           string   `flag:"method"`
	Model            string   `flag:"model"`
	Samples          *int     `flag:"samples"`
	BurnIn           *int     `flag:"burn-in"`
	ProposalScale    *float64 `flag:"proposal-scale"`
	TargetAcceptance *float64 `flag:"target-acceptance"`
	Leapfrog         *int     `flag:"leapfrog"`
	SaveConfigs      *bool    `flag:"save-configs"`
	SaveProposals    *bool    `flag:"save-proposals"`

	// Seed fixes all random numbers. Give independent runs different seeds.
	Seed *uint64 `flag:"seed"`
}

// values holds the fields that are set.
func (s Settings) values() settings.Values {
	v := settings.Values{}
	for field, value := range reflect.ValueOf(s).Fields() {
		if !value.IsZero() {
			v.Give(field.Tag.Get("flag"), reflect.Indirect(value).Interface())
		}
	}
	return v
}

// flagsBefore lists the flags of the fields that come before one, or of all fields if there is none of that name.
func flagsBefore(name string) (flags []string) {
	for field := range reflect.TypeFor[Settings]().Fields() {
		if field.Tag.Get("flag") == name {
			break
		}
		flags = append(flags, field.Tag.Get("flag"))
	}
	return flags
}
