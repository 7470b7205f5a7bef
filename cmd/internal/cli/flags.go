package cli

import (
	"fmt"
	"slices"

	urfave "github.com/urfave/cli/v2"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
	"trimap/sampler"
)

// flag describes an option. Its value comes from the command line, else from
// the --config file, else from fallback.
type flag struct {
	name        string
	kind        config.Kind
	placeholder string
	fallback    string // "" where there is no default, or where it follows other flags
	usage       string
	group       string
}

// ownGroup heads the flags that belong to one command.
const ownGroup = "Flags"

const trainingGroup = "Training (defaults follow --map and the lattice)"

func wordFlag(name, fallback, usage string) flag {
	return flag{name, config.Word, "NAME", fallback, usage, ownGroup}
}

func wordsFlag(name, fallback, usage string) flag {
	return flag{name, config.Words, "NAME,…", fallback, usage, ownGroup}
}

func intFlag(name, fallback, usage string) flag {
	return flag{name, config.Int, "N", fallback, usage, ownGroup}
}

func intsFlag(name, fallback, usage string) flag {
	return flag{name, config.Ints, "N,…", fallback, usage, ownGroup}
}

func floatFlag(name, fallback, usage string) flag {
	return flag{name, config.Float, "X", fallback, usage, ownGroup}
}

func floatsFlag(name, fallback, usage string) flag {
	return flag{name, config.Floats, "X,…", fallback, usage, ownGroup}
}

func pathFlag(name, placeholder, usage string) flag {
	return flag{name, config.Path, placeholder, "", usage, ownGroup}
}

func boolFlag(name, usage string) flag {
	return flag{name, config.Bool, "", "", usage, ownGroup}
}

func grouped(group string, flags ...flag) []flag {
	for i := range flags {
		flags[i].group = group
	}
	return flags
}

// chain holds the defaults of sampling, for the help.
var chain = sampler.DefaultOptions()

// The flags that commands share.
var (
	theoryFlags = grouped("Theory", declaredFlags()...)
	mapFlags    = grouped("Map (defaults follow --map and the lattice)",
		wordFlag("map", maps.Default, fault.OneOf(maps.Names())),
		wordFlag("ordering", "", "order of the sites: maxmin, lexicographic or checkerboard"),
		wordFlag("neighbors", "", "conditioning sets: 1, 2, 3, exact, dense or nearest:K"),
		wordFlag("condition", "", "what a site's context holds: latent or field"),
		intFlag("layers", "", "hidden layers of each network"),
		intFlag("hidden", "", "width of a hidden layer"),
		intFlag("quadrature", "", "Gauss-Legendre nodes of the paper's map"),
		boolFlag("taper", "smaller networks on the finest levels of multiscale (default true); "+
			"=false also trains it with AdamW"),
		boolFlag("table", "draw multiscale's sites from tabulated densities "+
			"(default true where the potential has deep wells)"),
	)
	retriesFlag = grouped(trainingGroup,
		intFlag("retries", fmt.Sprint(settings.MostRetries),
			"times that a default training goes on if its chain fails its check"),
	)
	trainFlags = grouped(trainingGroup,
		floatFlag("target-ess", "", "train until fresh proposals reach this ESS (default what --samples repay)"),
		intFlag("steps", "", "exactly this many steps; with --target-ess, the limit"),
		intFlag("min-steps", "", "steps before the target counts (default 0; "+
			"with a default target, 1500 for --table and 400 for fermions)"),
		intFlag("batch", "", "samples in a step, over all ranks"),
		floatFlag("lr", "", "peak learning rate"),
		floatFlag("min-lr", "", "the learning rate that the schedule falls towards"),
		floatFlag("weight-decay", "", "decoupled weight decay"),
		pathFlag("init", "FILE", "start from a model, a checkpoint or a run's folder, "+
			"at a nearby coupling or at half the size"),
		intFlag("checkpoint-every", "", "steps between checkpoints (default about once a minute)"),
	)
	sampleFlags = grouped("Sampling",
		intFlag("samples", fmt.Sprint(chain.Samples), "samples kept after burn-in"),
		intFlag("burn-in", fmt.Sprint(chain.BurnIn), "samples that each chain discards first"+ownBurnIns()),
		floatFlag("proposal-scale", fmt.Sprint(chain.ProposalScale), "width of the normal that feeds the map"),
		floatFlag("target-acceptance", "", "tune the proposal scale, or HMC's step, to this acceptance in burn-in"),
		intFlag("leapfrog", fmt.Sprint(chain.Leapfrog), "leapfrog steps in an HMC trajectory"),
		boolFlag("save-configs", "also write the chain's configurations, which count equally, to configs.npy"),
		boolFlag("save-proposals", "also write the map's proposals, which count with log_weight, to proposals.npy"),
	)
	commonFlags = grouped("General",
		flag{"seed", config.Uint, "N", fmt.Sprint(settings.DefaultSeed), "seed of all random numbers", ownGroup},
		intFlag("threads", "", "CPU threads (default all); results do not depend on it"),
		wordFlag("device", "auto", "auto, cpu, cuda or cuda:N"),
		pathFlag("config", "FILE", "TOML file with flags' names as keys; flags win over it"),
		pathFlag("out", "DIR", "folder for the results (default a new one under runs/)"),
		boolFlag("force", "overwrite earlier results in --out"),
		boolFlag("json", "print one JSON object on stdout"),
		boolFlag("quiet", "print no progress; warnings and errors remain"),
	)
	resumeFlag = grouped("General",
		boolFlag("resume", "continue this command's run, or start it if it has no checkpoint"),
	)
)

// declaredFlags makes a flag of every setting that a theory can have.
func declaredFlags() (flags []flag) {
	for _, s := range (lattice.Theory{}).AllSettings() {
		kind := wordFlag
		switch s.Value.(type) {
		case int:
			kind = intFlag
		case float64:
			kind = floatFlag
		case lattice.Coefficients:
			kind = floatsFlag
		}
		if s.Usage != "" {
			flags = append(flags, kind(s.Flag, s.Default, s.Usage))
		}
	}
	return flags
}

// ownBurnIns names the methods that have another default of --burn-in.
func ownBurnIns() (text string) {
	for _, method := range theories.Methods() {
		if method.BurnIn != 0 {
			text += fmt.Sprintf("; %d for --method %s", method.BurnIn, method.Name)
		}
	}
	return text
}

// runFlags are the flags of run, which is train and then sample.
func runFlags() []flag {
	ofFlow := slices.DeleteFunc(slices.Clone(sampleFlags), func(f flag) bool { return !theory.Flow.Reads(f.name) })
	return slices.Concat(theoryFlags, mapFlags, trainFlags, retriesFlag, ofFlow, commonFlags, resumeFlag)
}

// sampleCommandFlags are the flags of sample.
func sampleCommandFlags() []flag {
	source := grouped("Source",
		pathFlag("model", "FILE", "a model, a checkpoint or a run's folder; its map also fixes the theory"),
		wordFlag("method", chain.Method, fault.OneOf(theories.MethodNames())+
			"; only the first takes --model"),
	)
	unlessModel := grouped("Theory (unless --model gives it)", slices.Clone(theoryFlags)...)
	return slices.Concat(source, sampleFlags, unlessModel, commonFlags, resumeFlag)
}

// shared picks shared flags by name.
func shared(names ...string) []flag {
	all := command{flags: slices.Concat(theoryFlags, mapFlags, trainFlags, sampleFlags, commonFlags, resumeFlag)}
	picked := make([]flag, len(names))
	for i, name := range names {
		var ok bool
		picked[i], ok = all.flag(name)
		if !ok {
			panic("no shared flag " + name)
		}
	}
	return picked
}

// withDefault returns a copy of flags in which one has another default.
func withDefault(flags []flag, name, fallback string) []flag {
	flags = slices.Clone(flags)
	flags[slices.IndexFunc(flags, func(f flag) bool { return f.name == name })].fallback = fallback
	return flags
}

func (f flag) describe() string {
	if f.fallback == "" {
		return f.usage
	}
	return fmt.Sprintf("%s (default %s)", f.usage, f.fallback)
}

// build hands urfave/cli the value as text, since config.Kind parses it.
func (f flag) build() urfave.Flag {
	if f.kind == config.Bool {
		return &urfave.BoolFlag{Name: f.name, Usage: f.usage}
	}
	return &urfave.StringFlag{Name: f.name, Usage: f.usage}
}
