package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"

	"trimap/graph"
	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/result"
	"trimap/internal/store"
	"trimap/lattice"
	"trimap/model"
)

// recordFormat is the version of train.json and of train.csv beside it.
const recordFormat = 1

// record is train.json: what a checkpoint must not hold if equal runs are to
// give equal bytes, such as times, and the summary of a finished training.
type record struct {
	Format  int            `json:"format"`
	Theory  lattice.Theory `json:"theory"`
	Map     model.Spec     `json:"map"`
	Options graph.Options  `json:"options"`
	// InitDigest identifies the model of --init.
	InitDigest string `json:"init_digest,omitempty"`
	// ModelDigest is set once the model is exported and evaluated.
	ModelDigest string       `json:"model_digest,omitempty"`
	Train       result.Train `json:"train"`
}

func (r *record) save(path string) error { return writeJSON(path, r) }

func writeJSON(path string, v any) error {
	return store.WriteFile(path, func(w io.Writer) error { return result.WriteJSON(w, v) })
}

func loadRecord(path string) (*record, error) {
	r := new(record)
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, r)
	}
	if err != nil {
		return nil, fault.Input("cannot read %s: %w", path, err)
	}
	if r.Format < 1 || r.Format > recordFormat {
		return nil, fault.Input("cannot read %s: it has format %d, and this trimap reads up to %d", path, r.Format, recordFormat)
	}
	return r, nil
}

// differences names the settings in which a later run, now, departs from r.
func (r *record) differences(now *record) string {
	if r == nil {
		return ""
	}
	var found []string
	for _, pair := range [][2]any{{r.Theory, now.Theory}, {r.Map, now.Map}, {r.Options, now.Options}} {
		was, is := reflect.ValueOf(pair[0]), reflect.ValueOf(pair[1])
		for i := range was.NumField() {
			if a, b := was.Field(i), is.Field(i); !a.Equal(b) {
				name, _, _ := strings.Cut(was.Type().Field(i).Tag.Get("json"), ",")
				found = append(found, fmt.Sprintf("%s was %v and is now %v", config.Name(cmp.Or(name, was.Type().Field(i).Name)), a, b))
			}
		}
	}
	return strings.Join(found, ", ")
}
