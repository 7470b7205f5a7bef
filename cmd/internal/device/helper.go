package device

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"trimap/kernels"
)

// helperName is the binary with the CUDA backend linked in.
const helperName = "trimap-cuda"

// probeTimeout allows for a driver that has to wake several GPUs.
const probeTimeout = time.Minute

// Listing is the part of `trimap devices --json` that describes CUDA.
type Listing struct {
	GPUs []GPU `json:"gpus"`
	// Unavailable says why there are none.
	Unavailable string `json:"cuda_unavailable,omitempty"`
}

// List asks d for its GPUs.
func List(d Driver) Listing {
	if d == nil {
		return Listing{GPUs: []GPU{}, Unavailable: errNoCUDA.Error()}
	}
	gpus, err := d.Devices()
	if err != nil {
		return Listing{GPUs: []GPU{}, Unavailable: err.Error()}
	}
	return Listing{GPUs: gpus}
}

// TryAll loads the kernels on every listed GPU, records what stops any, and returns the first such problem.
func (l Listing) TryAll(d Driver) (first error) {
	for i := range l.GPUs {
		g := &l.GPUs[i]
		if g.Problem == "" {
			b, err := d.Open(i)
			if err == nil {
				err = b.Close()
			}
			if err != nil {
				g.Problem = err.Error()
			}
		}
		if first == nil && g.Problem != "" {
			first = fmt.Errorf("cuda:%d fails the check: %s", i, g.Problem)
		}
	}
	return first
}

// Usable reports whether any GPU has no problem.
func (l Listing) Usable() bool {
	return slices.ContainsFunc(l.GPUs, func(g GPU) bool { return g.Problem == "" })
}

// HandOver is for the pure-Go binary, before it has written anything. If name
// allows a GPU, and a trimap-cuda beside this program or on the path finds one,
// that binary replaces this process and runs the command line args. Otherwise
// HandOver returns a Driver that tells Open why not.
func HandOver(name string, args []string) Driver {
	if c, err := parse(name); err != nil || !c.gpu {
		return nil
	}
	path, err := findHelper()
	if err == nil {
		err = probe(path)
	}
	if err == nil {
		err = syscall.Exec(path, append([]string{path}, args[1:]...), os.Environ())
		err = fmt.Errorf("cannot start %s: %w", path, err)
	}
	return unavailable{err}
}

type unavailable struct{ why error }

func (u unavailable) Devices() ([]GPU, error)           { return nil, u.why }
func (u unavailable) Open(int) (kernels.Backend, error) { return nil, u.why }

func findHelper() (string, error) {
	self, err := os.Executable()
	candidates := []string{helperName}
	if err == nil {
		candidates = []string{filepath.Join(filepath.Dir(self), helperName), helperName}
	}
	for _, candidate := range candidates {
		// A pure-Go binary under the helper's name would probe itself for ever.
		if path, err := exec.LookPath(candidate); err == nil && os.Getenv(probing) == "" {
			return path, nil
		}
	}
	return "", errors.New("no trimap-cuda beside trimap or on the path (`make cuda` builds it)")
}

// probing is set in the environment of a probe.
const probing = "TRIMAP_PROBING"

// probe returns nil if the helper sees a GPU.
func probe(path string) error {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, "devices", "--json")
	cmd.Env = append(os.Environ(), probing+"=1")
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	var found Listing
	switch err := cmd.Run(); {
	case ctx.Err() != nil:
		return fmt.Errorf("%s got no answer from the NVIDIA driver in %v", path, probeTimeout)
	case err != nil:
		line, _, _ := strings.Cut(strings.TrimSpace(stderr.String()+stdout.String()), "\n")
		return fmt.Errorf("%s does not run (%w): %s", path, err, line)
	case json.Unmarshal(stdout.Bytes(), &found) != nil || len(found.GPUs) == 0 && found.Unavailable == "":
		return fmt.Errorf("%s does not answer as this version of trimap expects: rebuild it with `make cuda`", path)
	case len(found.GPUs) == 0:
		return errors.New(found.Unavailable)
	}
	return nil
}
