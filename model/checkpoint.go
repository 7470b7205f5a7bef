package model

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/store"
)

var checkpointFormat = store.Format{Kind: "checkpoint", Version: 2}

// Checkpoint is a map in the middle of its training. Package graph decides what
// its options and its state mean.
type Checkpoint struct {
	Model
	// Version is that of the file: 2 if its options or its state go beyond AdamW
	// for a fixed number of steps, and otherwise 1 or 0.
	Version int
	// Step is the number of steps done.
	Step int
	// Options are the settings of the training, as JSON.
	Options json.RawMessage
	// State holds the optimizer's vectors, by name.
	State map[string][]float32
}

// Save writes the checkpoint to one safetensors file, atomically.
func (c *Checkpoint) Save(path string) error {
	f := store.New(store.Format{Kind: checkpointFormat.Kind, Version: max(c.Version, c.version())})
	store.Put(f, "weights", c.Weights)
	if c.Rates != nil {
		store.Put(f, "rates", c.Rates)
	}
	for name, x := range c.State {
		store.Put(f, name, x)
	}
	if err := cmp.Or(c.encodePlan(f), f.SetJSON("options", c.Options), f.SetJSON("step", c.Step)); err != nil {
		return err
	}
	return f.Save(path)
}

// LoadCheckpoint reads and verifies a checkpoint. Rank 0 reads the file, and every
// rank gets its content or the same error, so the ranks need not share a file
// system. When there is no file the error wraps fs.ErrNotExist.
func LoadCheckpoint(g comm.Group, path string) (*Checkpoint, error) {
	data, err := readOnRoot(cmp.Or[comm.Group](g, comm.Solo{}), path)
	if err != nil {
		return nil, err
	}
	f, err := store.Decode(path, data, checkpointFormat)
	if err != nil {
		return nil, err
	}
	c, err := decodeCheckpoint(f)
	if err != nil {
		return nil, f.Invalid(path, err)
	}
	return c, nil
}

func decodeCheckpoint(f *store.File) (c *Checkpoint, err error) {
	c = &Checkpoint{Version: f.Format.Version, State: map[string][]float32{}}
	if err := cmp.Or(c.decodePlan(f), f.JSON("options", &c.Options), f.JSON("step", &c.Step)); err != nil {
		return nil, err
	}
	for _, name := range f.Names() {
		if strings.HasPrefix(name, "plan.") {
			continue
		}
		x, err := store.Get[float32](f, name, store.Any)
		if err = cmp.Or(err, store.Finite(fmt.Sprintf("tensor %q", name), x)); err != nil {
			return nil, err
		}
		switch name {
		case "weights":
			c.Weights = x
		case "rates":
			c.Rates = slices.Clone(x) // The rates must not keep the whole file alive.
		default:
			c.State[name] = x
		}
	}
	return c, c.Validate()
}

func readOnRoot(g comm.Group, path string) (data []byte, err error) {
	const missing, unreadable = "m", "u"
	var status string
	if g.Rank() == 0 {
		data, err = store.Read(path, checkpointFormat)
		if errors.Is(err, fs.ErrNotExist) {
			status = missing
		} else if err != nil {
			status = unreadable + err.Error()
		}
	}
	reply, err := g.Broadcast([]byte(status))
	status = string(reply)
	switch {
	case err != nil:
		return nil, err
	case status == missing:
		return nil, fault.Input("cannot read the checkpoint %s: %w", path, fs.ErrNotExist)
	case status != "":
		return nil, fault.Input("%s", status[len(unreadable):])
	}
	return g.Broadcast(data)
}
