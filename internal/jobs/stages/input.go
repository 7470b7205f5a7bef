package stages

import (
	"os"
	"path/filepath"

	"trimap/model"
)

// InputName is the path of the model that the job starts from, and the name that
// the model has in the job's folder. The settings should give that name. Both are ""
// for a job without one.
func (j *Job) InputName() (path, name string) {
	switch {
	case j.Train != nil && j.Train.Init != "":
		return j.Train.Init, InitFile
	case j.Train != nil || j.Sample == nil || j.Sample.ModelPath == "":
		return "", ""
	case j.Out != "" && sameFile(modelFile(j.Sample.ModelPath), filepath.Join(j.Out, ModelFile)):
		return j.Sample.ModelPath, ModelFile
	}
	return j.Sample.ModelPath, SourceFile
}

func sameFile(a, b string) bool {
	x, errA := os.Stat(a)
	y, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(x, y)
}

// sameModel reports whether two paths lead to one model.
func sameModel(a, b string) bool {
	x, _, errA := LoadModel(a)
	y, _, errB := LoadModel(b)
	return errA == nil && errB == nil && x.Digest() == y.Digest()
}

// isInputCopy reports whether a file in the folder is the copy that the job would write.
func (j *Job) isInputCopy(file string) bool {
	path, name := j.InputName()
	return file == name && sameModel(path, j.path(name))
}

// saveInput puts the model that the job starts from into its folder.
func (j *Job) saveInput() error {
	if _, name := j.InputName(); j.input != nil && name != "" && !j.folder.Has(name) {
		return j.input.Save(j.path(name))
	}
	return nil
}

// StartedFrom reports whether the chain in dir, or with init its training, began
// with the model in a file.
func StartedFrom(dir, path string, init bool) bool {
	m, err := model.Load(path)
	if err != nil {
		return false
	}
	if init {
		r, err := loadRecord(filepath.Join(dir, RecordFile))
		return err == nil && r.InitDigest == m.Digest()
	}
	chain, known := chainIn(dir)
	return known && chain.Model == m.Digest()
}
