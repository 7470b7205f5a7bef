package files

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"trimap/internal/fault"
	"trimap/internal/machine"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// Read accumulates the chain.csv and chain.json in dir.
func Read(dir string) (*accumulator.Accumulator, error) {
	path := filepath.Join(dir, ChainFile)
	entries, _ := os.ReadDir(dir) // an error shows again below
	for _, entry := range entries {
		if strings.EqualFold(entry.Name(), ChainFile) && !exists(path) { // as Windows may save it
			path = filepath.Join(dir, entry.Name())
		}
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		if exists(filepath.Join(dir, StateFile)) {
			return nil, fault.Input("the chain in %s is unfinished: repeat its command with --resume", dir)
		}
		return nil, fault.Input("%s does not exist: give the folder that run or sample wrote", path)
	} else if err != nil {
		return nil, fault.Input("cannot read the chain: %w", err)
	}
	defer func() { _ = file.Close() }()
	r, err := loadRecord(dir)
	if err != nil {
		return nil, err
	}
	bytes := float64(accumulator.Footprint(r))
	if err := machine.CheckMemory("the chain in "+dir, bytes, 1, "use a machine with more"); err != nil {
		return nil, err
	}
	a := accumulator.New(r)
	if err := visitCSV(file, r, a.Add); err != nil {
		return nil, fault.Input("cannot read %s: %w", path, err)
	}
	return a, nil
}

func loadRecord(dir string) (*record.Record, error) {
	path := filepath.Join(dir, RecordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Input("cannot read the theory and settings of the chain: %w", err)
	}
	r, err := record.Parse(data)
	if err != nil {
		return nil, fault.Input("cannot read %s: %w", path, err)
	}
	return r, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
