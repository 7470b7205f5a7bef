package model

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"testing"

	"trimap/internal/store"
	"trimap/internal/testkit"
)

func oneOfEach() []*Model {
	return []*Model{
		scrambled(smallTheory, smallPaper),
		scrambled(smallTheory, with(smallPaper, func(s *Spec) { s.Condition = Latent })),
		scrambled(smallTheory, smallRealNVP),
		scrambled(smallTheory, Spec{Map: Multiscale, Neighbors: "nearest:3", Layers: 2, Hidden: 3}),
	}
}

func fileBytes(m *Model) []byte {
	var data bytes.Buffer
	testkit.OK(testkit.Must(m.encode()).Encode(&data))
	return data.Bytes()
}

// Package maps tests that every map comes back from its file.
func TestAFileFollowsTheWeightsAndRefusesNaN(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	m := scrambled(smallTheory, smallRealNVP)
	testkit.OK(m.Save(path))
	data := testkit.Must(os.ReadFile(path))
	digest := m.Digest()
	if len(digest) != 64 || !bytes.Equal(fileBytes(testkit.Must(Load(path))), data) {
		t.Errorf("the model with the digest %q changed in its file", digest)
	}
	m.Weights[5]++
	if m.Digest() == digest {
		t.Error("the digest ignores a weight")
	}
	m.Weights[5] = float32(math.NaN())
	if m.Save(path) == nil || !bytes.Equal(testkit.Must(os.ReadFile(path)), data) {
		t.Error("NaN was saved")
	}
}

// These files have a right checksum and wrong content.
func TestLoadChecksTheContent(t *testing.T) {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	data := fileBytes(scrambled(smallTheory, smallPaper))
	for cause, edit := range map[string][2]string{
		"the lattice 16":       {`size\":3`, `size\":4`},
		"--dim 9":              {`dim\":2`, `dim\":9`},
		"not that of the map":  {`quadrature\":4`, `quadrature\":5`},
		`--condition "wield"`:  {`:\"field\"`, `:\"wield\"`},
		"unknown type":         {`rectified`, `rectifier`},
		`"g.1.bias" is missin`: {`g.1.bias`, `g.1.bios`},
		"use a newer trimap":   {`"format_version":"1"`, `"format_version":"9"`},
	} {
		testkit.OK(os.WriteFile(path, testkit.Reseal(bytes.Replace(data, []byte(edit[0]), []byte(edit[1]), 1)), 0o666))
		_, err := Load(path)
		wantBadInput(t, err, cause)
	}
}

// A stored model must give the same map for ever.
func TestStoredModels(t *testing.T) {
	for _, c := range []struct {
		file         string
		phi2, logDet float64
	}{
		{"paper-field-v1.safetensors", 11.82222, -0.925403},
		{"paper-latent-v1.safetensors", 10.64866, -1.439963},
		{"realnvp-v1.safetensors", 4.190315, -3.618971},
		{"multiscale-v1.safetensors", 29.63629, 6.463333},
	} {
		_, phi, logDet := transportOne(testkit.Must(Load(filepath.Join("testdata", c.file))))
		phi2 := 0.0
		for _, p := range phi {
			phi2 += float64(p * p)
		}
		if !(math.Abs(phi2/c.phi2-1) < 1e-4 && math.Abs(logDet-c.logDet) < 1e-4) {
			t.Errorf("%s: Σφ² = %.7g and log det = %.7g, want %g and %g", c.file, phi2, logDet, c.phi2, c.logDet)
		}
	}
}

// FuzzLoad mends the checksum, to reach the checks behind it. Whatever they
// accept must run.
func FuzzLoad(f *testing.F) {
	for _, m := range oneOfEach() {
		f.Add(fileBytes(m))
	}
	f.Fuzz(func(_ *testing.T, data []byte) {
		file, err := store.Decode("fuzz", testkit.Reseal(data), format)
		if err != nil {
			return
		}
		if m, err := decode(file); err == nil && m.Plan.Sites() <= 1000 {
			transportOne(m)
		}
	})
}
