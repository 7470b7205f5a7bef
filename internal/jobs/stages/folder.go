package stages

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/sampler"
)

// The files of a run, besides the sampler's.
const (
	ModelFile      = "model.safetensors"
	CheckpointFile = "checkpoint.safetensors"
	HistoryFile    = "train.csv"
	RecordFile     = "train.json"
	ResultFile     = "result.json"
	ReportFile     = "report.html"
	SettingsFile   = "settings.toml"
	// InitFile and SourceFile are copies of the models of --init and --model, so
	// that a folder repeats its run wherever it lies.
	InitFile   = "init.safetensors"
	SourceFile = "source.safetensors"
)

// Each stage's files, led by those that a resume starts from: a process killed
// while it sets them aside must not leave a run that looks resumable.
var (
	trainFiles  = []string{CheckpointFile, ModelFile, RecordFile, HistoryFile, InitFile}
	sampleFiles = []string{
		sampler.StateFile, sampler.ChainFile, ResultFile, sampler.RecordFile, sampler.EndFile,
		sampler.ConfigsFile, sampler.ProposalsFile, ReportFile, SourceFile,
	}
)

// start is what rank 0 found in the folder.
type start struct {
	Dir string
	// Checkpoint and Chain say which stages have work to resume.
	Checkpoint, Chain bool
	// Trained is set for a finished training whose checkpoint has been deleted.
	Trained bool

	settings string   // the name for the settings file
	replace  []string // the files that this job writes anew
	moved    bool     // whether all earlier files of those names are out of the way
}

func (s start) resumes() bool { return s.Checkpoint || s.Trained || s.Chain }

// settingsFiles are the names that a folder's settings may have.
var settingsFiles = []string{SettingsFile, SettingsOf("run"), SettingsOf("train"), SettingsOf("sample")}

// SettingsOf names a command's settings where SettingsFile is taken.
func SettingsOf(command string) string { return "settings-" + command + ".toml" }

func (j *Job) path(name string) string { return filepath.Join(j.start.Dir, name) }

// claim locks the folder and decides where to start. It changes no result.
func (j *Job) claim() error {
	if err := j.inFolder(j.openFolder); err != nil {
		return err
	}
	if err := comm.Share(j.Group, &j.start); err != nil {
		return err
	}
	if j.Train == nil || j.memory != nil {
		return nil
	}
	return CheckShared(j.Group, j.Dir()) // every rank reads the exported model
}

// CheckShared refuses a folder that some rank cannot see.
func CheckShared(g comm.Group, dir string) (err error) {
	if g.Size() > 1 && !rundir.Visible(dir) {
		err = fault.Flag("out", dir, "cannot be read here, and every rank must see it: "+
			"choose a folder on a shared file system")
	}
	return comm.Agree(g, err)
}

func (j *Job) openFolder() (err error) {
	dir := j.Out
	if dir == "" && j.Resume {
		dir = Newest(j.Command, j.Made, func(dir string) bool { return Extends(j, dir) })
		if dir == "" {
			fmt.Fprintln(j.Log, "no folder under runs/ has these settings, so --resume starts afresh")
		}
	}
	j.folder, err = rundir.Open(dir, j.Command)
	if err != nil {
		return err
	}
	if err := j.survey(); err != nil {
		return err
	}
	j.readClock()
	return j.checkDisk()
}

// survey finds the work that the folder holds, and refuses to overwrite any unless that was asked for.
func (j *Job) survey() error {
	f, s := j.folder, &j.start
	s.Dir = f.Dir
	if j.Train != nil {
		s.Checkpoint = j.Resume && f.Has(CheckpointFile)
		s.Trained = j.Resume && !s.Checkpoint && f.Has(ModelFile) && f.Has(RecordFile) && !j.Force
		if !s.resumes() {
			s.replace = slices.Clone(trainFiles)
		}
	}
	if j.Sample != nil {
		// A chain cannot belong to a map that is yet to be trained.
		s.Chain = j.Resume && s.replace == nil && (f.Has(sampler.StateFile) || f.Has(sampler.ChainFile))
		if !s.Chain {
			s.replace = append(s.replace, j.ownSampleFiles()...)
		}
	}

	// The settings of another stage stay, and so does a file that the user wrote.
	s.settings = SettingsFile
	owner := config.SavedBy(f.Path(SettingsFile))
	if f.Has(SettingsFile) && owner != j.Command && (owner == "" || j.Command != "run") {
		s.settings = SettingsOf(j.Command)
	}

	for _, name := range s.replace {
		// Before its first checkpoint a training has only these two, and nothing to lose.
		early := j.Resume && (name == RecordFile || name == HistoryFile && f.Has(RecordFile))
		if j.Force || early || !f.Has(name) || j.isInputCopy(name) {
			continue
		}
		advice := "choose another folder, or add --force to overwrite it"
		if !j.Resume {
			advice = "choose another folder, or add --resume to continue that run or --force to overwrite it"
		}
		return fault.Flag("out", f.Dir, "already holds %s; %s", name, advice)
	}
	return nil
}

// ownSampleFiles leaves out the proposals unless this job or the folder's chain saves them. A file of
// that name is otherwise the user's own.
func (j *Job) ownSampleFiles() []string {
	stored, _ := chainIn(j.Dir())
	ours := stored.SaveProposals || j.Sample != nil && j.Sample.Options.SaveProposals
	return slices.DeleteFunc(slices.Clone(sampleFiles), func(name string) bool {
		return name == sampler.ProposalsFile && !ours
	})
}

// begin makes the first change to the folder, once nothing is left to refuse.
func (j *Job) begin() error {
	if j.begun {
		return nil
	}
	j.begun = true
	return j.inFolder(func() error {
		s := &j.start
		if !s.resumes() {
			s.replace = append(s.replace, s.settings, rundir.ClockFile)
		}
		s.replace = append(s.replace, j.outdatedSettings()...)
		if err := j.folder.SetAside(s.replace...); err != nil {
			return err
		}
		s.moved = true
		// A resumed run may yet be refused, so publish brings its settings up to date.
		if j.folder.Has(s.settings) {
			return nil
		}
		return j.saveSettings()
	})
}

// outdatedSettings lists the settings that other commands saved for stages that
// this job replaces.
func (j *Job) outdatedSettings() (names []string) {
	for command, stageFile := range map[string]string{"train": ModelFile, "sample": sampler.ChainFile} {
		name := SettingsOf(command)
		replaced := slices.Contains(j.start.replace, stageFile)
		if replaced && name != j.start.settings && config.SavedBy(j.path(name)) == command {
			names = append(names, name)
		}
	}
	return names
}

func (j *Job) saveSettings() error {
	if err := j.saveInput(); err != nil {
		return err
	}
	return store.WriteBytes(j.path(j.start.settings), j.Settings)
}

// superseded lists the set-aside files that a job which has succeeded may delete. Those of a stage that
// it does not have may be all that is left of that stage, after another command was stopped.
func (j *Job) superseded() []string {
	names := slices.Concat(j.start.replace, []string{j.start.settings, rundir.ClockFile})
	if j.Train != nil {
		names = append(names, trainFiles...)
	}
	if j.Sample != nil {
		names = append(names, sampleFiles...)
	}
	if j.Train != nil && j.Sample != nil {
		names = append(names, settingsFiles...)
	}
	return names
}

// release unlocks the folder. The files that --force replaces go only when the
// job has succeeded, and come back if it failed with nothing to resume from.
func (j *Job) release(err error) error {
	f := j.folder
	if f == nil {
		return err
	}
	defer f.Close()
	saved := func(name string) bool { return f.Has(name) && slices.Contains(j.start.replace, name) }
	switch {
	case err == nil:
		f.Discard(j.superseded()...)
	case errors.Is(err, ErrInterrupted):
		j.saveClock()
	case f.Aside() == "":
	case j.start.moved && (saved(CheckpointFile) || saved(sampler.StateFile) || saved(sampler.ChainFile)):
		return fmt.Errorf("%w (the files that --force replaces are still in %s)", err, f.Aside())
	default:
		if j.start.moved {
			_ = f.Remove(j.start.replace...) // Restore reports a folder that cannot be changed
		}
		if restore := f.Restore(); restore != nil {
			return fmt.Errorf("%w (the files that --force replaces are still in %s)", err, f.Aside())
		}
	}
	return err
}
