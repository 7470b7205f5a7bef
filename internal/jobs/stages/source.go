package stages

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"

	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/rundir"
	"trimap/model"
	"trimap/sampler"
)

// LoadModel reads the map that --model or --init names: that of a model file, of a
// checkpoint, or of a run's folder. The note tells of a training that is unfinished,
// and is otherwise "".
func LoadModel(path string) (m *model.Model, note string, err error) {
	path = modelFile(path)
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, "", fault.Input("the folder %s holds neither %s nor %s: name the folder that run or train wrote",
			path, ModelFile, CheckpointFile)
	}
	if isCheckpoint(path) {
		return graph.MapOf(path)
	}
	m, err = model.Load(path)
	return m, "", err
}

// modelFile is the file with the map of a run's folder. Any other path stays as it is.
func modelFile(path string) string {
	for _, name := range []string{ModelFile, CheckpointFile, SourceFile} {
		inside := filepath.Join(path, name)
		if _, err := os.Stat(inside); path != "" && err == nil {
			return inside
		}
	}
	return path
}

// isCheckpoint looks at what a file says it is, so that a damaged one is refused as that kind.
func isCheckpoint(path string) bool {
	const headerBytes = 1 << 20 // a checkpoint has few tensors
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	header, _ := io.ReadAll(io.LimitReader(file, headerBytes)) // the reader of the whole file reports a failure
	return bytes.Contains(header, []byte(`"trimap.checkpoint"`))
}

// storedChain is a part of the record of a chain.
type storedChain struct {
	Model         string
	Seed          uint64
	SaveProposals bool `json:"save_proposals"`
}

// chainIn describes the chain in a folder, finished or not.
func chainIn(dir string) (chain storedChain, known bool) {
	if rundir.ReadJSON(filepath.Join(dir, sampler.RecordFile), &chain) {
		return chain, true
	}
	data, _ := os.ReadFile(filepath.Join(dir, sampler.StateFile))
	_, body, _ := bytes.Cut(data, []byte("\n"))
	var state struct{ Record storedChain }
	err := json.Unmarshal(body, &state)
	return state.Record, err == nil
}

// noteRepeatedSeed tells of a chain that would only repeat the one beside its model.
func (j *Job) noteRepeatedSeed() {
	dir, seed := filepath.Dir(modelFile(j.Sample.ModelPath)), j.Sample.Options.Seed
	if j.Group.Rank() != 0 || j.Sample.ModelPath == "" || sameFile(dir, j.Dir()) {
		return
	}
	if chain, known := chainIn(dir); known && chain.Model != "" && chain.Seed == seed {
		j.note("--seed %d is also that of the chain in %s, so this one repeats its random numbers "+
			"and is not independent of it; give another --seed for new samples", seed, dir)
	}
}
