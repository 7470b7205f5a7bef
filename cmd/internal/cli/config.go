package cli

import (
	"fmt"
	"regexp"
	"slices"

	"trimap/internal/config"
	"trimap/internal/fault"
)

// runFlags are the flags of run, which is train and then sample.
func runFlags() []flag {
	imh := slices.DeleteFunc(slices.Clone(sampleFlags), func(f flag) bool { return f.name == "leapfrog" })
	return slices.Concat(theoryFlags, mapFlags, trainFlags, retriesFlag, imh, commonFlags, resumeFlag)
}

// loadConfig fills in, from --config, the flags that the command line left out.
// It returns the keys that it skipped: a file written for run also serves the
// commands that take only some of run's flags.
func (c *call) loadConfig(cmd command) (skipped []string, err error) {
	path := c.String("config")
	if path == "" {
		return nil, nil
	}
	keys := map[string]config.Kind{}
	for _, f := range slices.Concat(sampleCommandFlags(), runFlags(), cmd.flags) {
		keys[f.name] = f.kind
	}
	delete(keys, "config")
	entries, err := config.Read(path, keys)
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 { // as a failed script leaves it
		c.warn(fmt.Sprintf("%s holds no settings, so the flags and the defaults apply", path))
	}
	if _, has := cmd.flag("taper"); has && config.SavedFormat(path) == 1 && !c.IsSet("taper") {
		c.settings["taper"] = setting{value: false} // no map was tapered then
	}
	for _, e := range entries {
		origin := fmt.Sprintf("%s line %d", path, e.Line)
		_, own := cmd.flag(e.Name)
		_, ofRun := command{flags: runFlags()}.flag(e.Name)
		switch {
		case own && !c.IsSet(e.Name):
			if (e.Name == "model" || e.Name == "init") && config.SavedBy(path) != "" {
				e.Value = findModel(path, e.Name, e.Value.(string))
			}
			c.settings[e.Name] = setting{value: e.Value, given: true, origin: origin}
		case own:
		case ofRun:
			skipped = append(skipped, e.Name)
		default:
			return nil, fault.Input("%s: %s does not apply to %s: remove it, or use trimap sample", origin, e.Name, c.path)
		}
	}
	return skipped, nil
}

// sampleCommandFlags are the flags of sample.
func sampleCommandFlags() []flag {
	source := grouped("Source",
		pathFlag("model", "FILE", "a model, a checkpoint or a run's folder; its map also fixes the theory"),
		wordFlag("method", "imh", "imh (needs --model), hmc, cluster for a scalar field, or hmc-winding for a gauge field"),
	)
	return slices.Concat(source, sampleFlags, grouped("Theory (unless --model gives it)", slices.Clone(theoryFlags)...), commonFlags, resumeFlag)
}

// typed reports whether a flag was given on the command line itself.
func (c *call) typed(name string) bool { return c.IsSet(name) && c.settings[name].origin == "" }

// exclude is reject for flags that another, the cause, rules out. Flags win
// over the file, so that a cause on the command line drops the file's values.
func (c *call) exclude(cause, reason string, names ...string) error {
	for _, name := range names {
		if c.typed(cause) && !c.typed(name) {
			delete(c.settings, name)
		}
	}
	return c.reject(reason, names...)
}

var blamedFlag = regexp.MustCompile(`^--([a-z0-9-]+) `)

// locate adds the file and the line to a complaint about a value from --config.
func (c *call) locate(err error) error {
	if !fault.IsInput(err) {
		return err
	}
	if m := blamedFlag.FindStringSubmatch(err.Error()); m != nil && c.settings[m[1]].origin != "" {
		return fmt.Errorf("%s: %w", c.settings[m[1]].origin, err)
	}
	return err
}
