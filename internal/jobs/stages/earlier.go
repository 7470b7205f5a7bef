package stages

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"trimap/comm"
	"trimap/internal/rundir"
	"trimap/internal/store"
	"trimap/model"
	"trimap/sampler"
)

// putAway clears the folder of the map that a finished training exported, and of its
// chain, before that training goes on. They move into a subfolder, unless they have
// failed their check. The model goes last, so that a process that is killed here
// leaves the rest to the next.
func (t *training) putAway() error {
	err := t.inFolder(func() error {
		if !t.folder.Has(ModelFile) {
			return t.putAwayEarlyChain()
		}
		m, err := model.Load(t.path(ModelFile))
		if err != nil {
			return err
		}
		t.saveClock()
		var names []string
		if chain, known := chainIn(t.Dir()); !known || chain.Model == m.Digest() {
			names = t.chainFiles()
			t.start.Chain = false
		}
		names = append(names, ModelFile)
		if len(t.record.Retries) > 0 {
			return t.folder.Remove(names...)
		}
		return t.archive(t.path("earlier-"+m.Digest()[:8]), names)
	})
	if err != nil {
		return err
	}
	return comm.Share(t.Group, &t.start.Chain)
}

// putAwayEarlyChain moves a chain that sample drew into this folder while the training was stopped.
// It cannot be that of the map to come.
func (t *training) putAwayEarlyChain() error {
	if !t.start.Chain {
		return nil
	}
	t.start.Chain = false
	return t.archive(t.path(fmt.Sprint("earlier-step", t.trainer.Done())), t.chainFiles())
}

// chainFiles lists the files of a chain. Those by which a resume knows of it come last.
func (j *Job) chainFiles() (names []string) {
	entries, _ := os.ReadDir(j.Dir()) // the folder is locked, and so can be read
	for _, entry := range entries {
		if rundir.IsPartial(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	last := []string{sampler.StateFile, sampler.ChainFile}
	others := slices.DeleteFunc(j.ownSampleFiles(), func(name string) bool { return slices.Contains(last, name) })
	return slices.Concat(others, names, last)
}

// archive moves files into dir, beside copies of those that describe them.
func (j *Job) archive(dir string, names []string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return store.WriteError(dir, err)
	}
	for _, name := range append([]string{RecordFile}, settingsFiles...) {
		data, err := os.ReadFile(j.path(name))
		if err != nil {
			continue // most folders have only some of them
		}
		if err := store.WriteBytes(filepath.Join(dir, name), data); err != nil {
			return err
		}
	}
	for _, name := range names {
		if !j.folder.Has(name) {
			continue
		}
		if err := os.Rename(j.path(name), filepath.Join(dir, name)); err != nil {
			return store.WriteError(dir, err)
		}
	}
	j.note("the earlier results are kept in %s", dir)
	return nil
}
