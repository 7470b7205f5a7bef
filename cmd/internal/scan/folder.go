package scan

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/run"
)

// TableFile holds a scan's points.
const TableFile = "scan.csv"

const command = "scan"

// Folder is a scan's own, on rank 0.
type Folder struct {
	*rundir.Folder
	settings     []byte
	settingsName string
}

func (f *Folder) files() []string {
	return []string{AnchorsDir, TableFile, run.ResultFile, run.ReportFile, f.settingsName}
}

// Claim locks the folder out, or a new one, and saves the settings there. With resume it takes
// over a scan with the same settings, and with force it sets an earlier one aside.
func Claim(out string, settings []byte, resume, force bool) (*Folder, error) {
	same := (&run.Job{Command: command, Settings: settings, Sample: &run.Sampling{}}).Made
	for _, dir := range slices.Backward(rundir.Made(command)) {
		if out == "" && resume && same(dir) {
			out = dir
		}
	}
	locked, err := rundir.Open(out, command)
	if err != nil {
		return nil, err
	}
	f := &Folder{locked, settings, run.SettingsFile}
	if f.Has(run.SettingsFile) && config.SavedBy(f.Path(run.SettingsFile)) != command { // the user's own
		f.settingsName = "settings-" + command + ".toml"
	}
	switch earlier := slices.IndexFunc(f.files()[:4], f.Has); {
	case resume && same(f.Dir):
		return f, nil
	case f.Has(run.ModelFile) || f.Has(run.CheckpointFile) || f.Has("chain.json"):
		err = fault.Flag("out", f.Dir, "holds a single run, whose result a scan must not replace: choose another folder")
	case earlier < 0 || force:
		if err = os.RemoveAll(f.aside()); err == nil {
			err = f.SetAside(f.files()...)
		}
	case resume:
		err = fault.Input("cannot resume in %s: its scan has other settings, which are in %s; repeat those, or choose another --out", f.Dir, f.settingsName)
	default:
		err = fault.Flag("out", f.Dir, "already holds %s; choose another folder, or add --resume to continue that scan or --force to overwrite it", f.files()[earlier])
	}
	if err == nil {
		err = store.WriteFile(f.Path(f.settingsName), func(w io.Writer) error {
			_, err := w.Write(settings)
			return err
		})
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// aside is where the anchors of a replaced scan wait.
func (f *Folder) aside() string { return filepath.Join(f.AsidePath(), AnchorsDir) }

// Publish writes the table, the report and the result, and then deletes what Claim set aside.
func (f *Folder) Publish(r *Result) error {
	err := r.Table().Save(f.Path(TableFile))
	if err == nil {
		err = r.Report(string(f.settings)).Save(f.Path(run.ReportFile))
	}
	if err == nil {
		err = store.SaveJSON(f.Path(run.ResultFile), r)
	}
	if err == nil {
		_ = os.RemoveAll(f.aside()) // what stays does no harm
		f.Discard(f.files()...)
	}
	return err
}

// Explain adds to the error of a scan where the results that it was to replace are.
func (f *Folder) Explain(err error) error {
	if err != nil && f.Aside() != "" {
		return fmt.Errorf("%w (the files that --force replaces are still in %s)", err, f.Aside())
	}
	return err
}
