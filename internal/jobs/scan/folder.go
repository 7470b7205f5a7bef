package scan

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/sampler"
)

// TableFile holds a scan's points.
const TableFile = "scan.csv"

const (
	command = "scan"
	// spareSettingsFile serves where stages.SettingsFile is the user's own.
	spareSettingsFile = "settings-" + command + ".toml"
)

// Folder is a scan's own, on rank 0.
type Folder struct {
	*rundir.Folder
	settings     []byte
	settingsName string
	clock        *clock
}

// Claim locks the folder out, or a new one, and saves the settings there. With resume it takes
// over a scan with the same settings, and with force it sets an earlier one aside.
func Claim(out string, settings []byte, resume, force bool) (*Folder, error) {
	same := (&stages.Job{Command: command, Settings: settings}).Made
	if out == "" && resume {
		out = stages.Newest(command, same)
	}
	locked, err := rundir.Open(out, command)
	if err != nil {
		return nil, err
	}
	f := &Folder{Folder: locked, settings: settings, settingsName: stages.SettingsFile}
	if f.Has(stages.SettingsFile) && config.SavedBy(f.Path(stages.SettingsFile)) != command {
		f.settingsName = spareSettingsFile
	}
	if resume && same(f.Dir) {
		return f, nil
	}
	if err := f.begin(resume, force); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// StartClock goes on counting the scan's time, for a command that began then.
func (f *Folder) StartClock(began time.Time) { f.clock = startClock(f.Path(rundir.ClockFile), began) }

// Close saves the time, and releases the folder.
func (f *Folder) Close() {
	if f.clock != nil {
		f.clock.close()
	}
	f.Folder.Close()
}

// begin makes room for a new scan, and saves its settings.
func (f *Folder) begin(resume, force bool) error {
	earlier := ownFiles(f.Dir)
	switch {
	case f.Has(stages.ModelFile) || f.Has(stages.CheckpointFile) || f.Has(sampler.RecordFile):
		return fault.Flag("out", f.Dir, "holds a single run, whose result a scan must not replace: "+
			"choose another folder")
	case len(earlier) == 0 || force:
	case resume:
		return fault.Input("cannot resume in %s: %s, or choose another --out", f.Dir, f.otherSettings())
	default:
		const advice = "choose another folder, or add --resume to continue that scan or --force to overwrite it"
		return fault.Flag("out", f.Dir, "already holds %s; %s", earlier[0], advice)
	}
	if err := f.SetAside(slices.Concat(earlier, []string{rundir.ClockFile, f.settingsName})...); err != nil {
		return f.Explain(err)
	}
	return f.Explain(store.WriteBytes(f.Path(f.settingsName), f.settings))
}

// otherSettings says how the folder's scan differs from this one.
func (f *Folder) otherSettings() string {
	saved, err := os.ReadFile(f.Path(f.settingsName))
	if err != nil {
		return fmt.Sprintf("it has no %s that says which scan it holds; add --force to start afresh", f.settingsName)
	}
	return differences(settings.Deciding(saved), settings.Deciding(f.settings)) + "; repeat those of " + f.settingsName
}

func differences(saved, now map[string]string) string {
	var changes []string
	for _, c := range store.Changes(saved, now) {
		changes = append(changes, fmt.Sprintf("--%s was %s and is now %s", c.Flag, c.Was, c.Now))
	}
	return "its scan has other settings: " + strings.Join(changes, ", ")
}

// anchorFiles are those that an anchor's folder gets. The ones that a resume starts from
// come first, so that a process killed while it sets them aside leaves no half of a run.
var anchorFiles = []string{
	surveyFile, stages.CheckpointFile, stages.ModelFile, stages.RecordFile, stages.HistoryFile, stages.InitFile,
	sampler.StateFile, sampler.ChainFile, sampler.RecordFile, sampler.EndFile, "chain.partial",
	stages.ResultFile, stages.ReportFile, rundir.ClockFile, ".lock",
}

var (
	anchorName = regexp.MustCompile(`^L\d+-\w+=[-+.\de]+$`)
	sumsName   = regexp.MustCompile(`^L\d+` + regexp.QuoteMeta(sumsSuffix) + `$`)
	// A write that is killed leaves a temporary file with such a name.
	temporaryName = regexp.MustCompile(`^\..+\.tmp-\w{8}$`)
)

// ownFiles lists the results and the work that a scan has written under dir. All else is the user's.
func ownFiles(dir string) []string {
	names := []string{stages.ResultFile, TableFile, stages.ReportFile}
	names = append(names, matching(dir, AnchorsDir, sumsName)...)
	names = append(names, matching(dir, AnchorsDir, temporaryName)...)
	for _, anchor := range matching(dir, AnchorsDir, anchorName) {
		for _, name := range anchorFiles {
			names = append(names, filepath.Join(anchor, name))
		}
		for _, name := range []string{stages.SettingsFile, stages.SettingsOf("run")} {
			if config.SavedBy(filepath.Join(dir, anchor, name)) != "" {
				names = append(names, filepath.Join(anchor, name))
			}
		}
		names = append(names, matching(dir, anchor, temporaryName)...)
	}
	return slices.DeleteFunc(names, func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err != nil
	})
}

// matching lists the entries of a subfolder of dir, by their paths within dir.
func matching(dir, subfolder string, pattern *regexp.Regexp) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(dir, subfolder)) // a folder that is missing has none
	for _, entry := range entries {
		if pattern.MatchString(entry.Name()) {
			names = append(names, filepath.Join(subfolder, entry.Name()))
		}
	}
	return names
}

// Publish writes the table, the report and the result, and then deletes what any attempt has set aside.
// The result comes last, so that a script may take it as the sign of a finished scan.
func (f *Folder) Publish(r *Result) error {
	if err := r.pointTable().Save(f.Path(TableFile)); err != nil {
		return err
	}
	if err := r.report(string(f.settings)).Save(f.Path(stages.ReportFile)); err != nil {
		return err
	}
	r.Seconds = f.clock.seconds()
	if err := store.SaveJSON(f.Path(stages.ResultFile), r); err != nil {
		return err
	}
	replaced := []string{rundir.ClockFile, stages.SettingsFile, spareSettingsFile}
	for _, dir := range f.Asides() {
		replaced = append(replaced, ownFiles(dir)...)
	}
	f.Discard(replaced...)
	return nil
}

// Explain adds to the error of a scan where the results that it was to replace are. f may be nil.
func (f *Folder) Explain(err error) error {
	if err == nil || f == nil || f.Asides() == nil {
		return err
	}
	return fmt.Errorf("%w (the files that --force replaces are still in %s)", err, f.Asides()[0])
}
