package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
)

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
	for _, e := range entries {
		origin := fmt.Sprintf("%s line %d", path, e.Line)
		_, own := cmd.flag(e.Name)
		_, ofRun := command{flags: runFlags()}.flag(e.Name)
		switch {
		case own && !c.IsSet(e.Name):
			if (e.Name == "model" || e.Name == "init") && config.SavedBy(path) != "" {
				e.Value = findModel(path, e.Name, e.Value.(string))
			}
			c.Values[e.Name] = settings.Value{Is: e.Value, Given: true, Origin: origin}
		case own:
		case ofRun:
			skipped = append(skipped, e.Name)
		default:
			return nil, fault.Input("%s: %s does not apply to %s: remove it, or use trimap sample",
				origin, e.Name, c.path)
		}
	}
	if _, has := cmd.flag("taper"); has && config.SavedFormat(path) == 1 && !c.IsSet("taper") {
		c.Give("taper", false) // Format 1 has no tapered maps, and no key that says so.
	}
	return skipped, nil
}

// findModel resolves the path of a model in a settings file that trimap saved. The model lies beside the
// file. Format 1 may hold an absolute path, and where that leads nowhere the folders may have moved together.
func findModel(file, key, path string) string {
	dir := filepath.Dir(file)
	exists := func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	}
	if !filepath.IsAbs(path) {
		if beside := filepath.Join(dir, path); exists(beside) {
			return beside
		}
		return path
	}
	name := filepath.Base(path)
	sibling := filepath.Join(dir, "..", filepath.Base(filepath.Dir(path)))
	for _, moved := range []string{filepath.Join(dir, name), filepath.Join(sibling, name)} {
		if !exists(path) && stages.StartedFrom(dir, moved, key == "init") {
			return moved
		}
	}
	return path
}

var blamedFlag = regexp.MustCompile(`^--([a-z0-9-]+) `)

// locate adds the file and the line to a complaint about a value from --config.
func (c *call) locate(err error) error {
	if !fault.IsInput(err) {
		return err
	}
	if m := blamedFlag.FindStringSubmatch(err.Error()); m != nil && c.Values[m[1]].Origin != "" {
		return fmt.Errorf("%s: %w", c.Values[m[1]].Origin, err)
	}
	return err
}
