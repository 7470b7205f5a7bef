package device

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/reference"
)

// fakeDriver has a GPU for each problem; "" is a usable one.
type fakeDriver []string

func (d fakeDriver) Open(int) (kernels.Backend, error) { return reference.New(), nil }

func (d fakeDriver) Devices() (gpus []GPU, _ error) {
	if len(d) == 0 {
		return nil, errors.New("no device")
	}
	for i, problem := range d {
		gpus = append(gpus, GPU{Index: i, Name: "fake", Problem: problem})
	}
	return gpus, nil
}

func TestOpenChoosesAndSaysWhy(t *testing.T) {
	for _, c := range []struct {
		name      string
		rank      int
		driver    Driver
		note, err string
	}{
		{name: "cpu", driver: fakeDriver{""}},
		{name: "auto", note: "using the CPU: this program was built without CUDA"},
		{name: "auto", driver: fakeDriver{}, note: "using the CPU: no device"},
		{name: "auto", driver: fakeDriver{"too old"}, note: "using the CPU: too old"},
		{name: "auto", driver: fakeDriver{"too old", ""}, note: "using cuda:1, fake"},
		{name: "auto", rank: 1, driver: fakeDriver{"", "too old", ""}, note: "using cuda:2, fake"},
		{name: "cuda", rank: 2, driver: fakeDriver{"", "too old", ""}, note: "using cuda:0, fake"},
		{name: "cuda:1", driver: fakeDriver{"", ""}, note: "using cuda:1, fake"},
		{name: "cuda", err: "--device cuda: this program was built without CUDA"},
		{name: "cuda:0", driver: fakeDriver{"too old", ""}, err: "--device cuda:0: too old"},
		{name: "cuda:1", driver: fakeDriver{""}, err: "--device cuda:1: there is no such GPU: the last one is cuda:0"},
	} {
		b, note, err := Open(c.name, 1, c.rank, c.driver)
		if err != nil {
			if err.Error() != c.err {
				t.Errorf("%+v: %v", c, err)
			}
			continue
		}
		onCPU := strings.HasPrefix(b.Name(), "cpu/")
		if note != c.note || c.err != "" || onCPU == strings.HasPrefix(note, "using cuda") {
			t.Errorf("%+v: opened %s and said %q", c, b.Name(), note)
		}
		b.Close()
	}
}

func TestBadNamesAreBadInput(t *testing.T) {
	for _, name := range strings.Fields("gpu cuda: cuda:-1 cuda:+1 cuda:1.5 cuda:99999999999999999999 cpu:0") {
		if err := Validate(name); !fault.IsInput(err) || !strings.Contains(err.Error(), "cuda:N") {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestHandOverExplainsAnUnusableHelper(t *testing.T) {
	for script, want := range map[string]string{
		"": "`make cuda` builds it",
		`echo '{"gpus": [], "cuda_unavailable": "no CUDA device"}'`: "no CUDA device",
		"echo 'bad library' >&2; exit 127":                          "does not run (exit status 127): bad library",
		"echo '{}'":                                                 "rebuild it",
		"echo text":                                                 "rebuild it",
	} {
		dir := t.TempDir()
		t.Setenv("PATH", dir)
		if script != "" {
			testkit.OK(os.WriteFile(filepath.Join(dir, helperName), []byte("#!/bin/sh\n"+script+"\n"), 0o755))
		}
		if got := List(HandOver("auto", []string{"trimap"})).Unavailable; !strings.Contains(got, want) {
			t.Errorf("%q: %q, want %q", script, got, want)
		}
		if HandOver("cpu", []string{"trimap"}) != nil {
			t.Error("--device cpu looked for a GPU")
		}
	}
}
