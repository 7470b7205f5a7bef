package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"trimap/cmd/internal/device"
	"trimap/internal/machine"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/lattice"
)

// The test binary is trimap itself when asTrimap is set, so that tests can
// signal, kill and restrict a real process.
const (
	asTrimap       = "TRIMAP_TEST_MAIN"
	fileSizeLimit  = "TRIMAP_TEST_FILE_SIZE" // bytes; writes beyond fail as on a full disk
	asNobody       = "TRIMAP_TEST_NOBODY"    // root could write anywhere
	spareAddresses = "TRIMAP_TEST_ADDRESSES" // bytes that ulimit -v leaves beyond those taken at the start
	tellPeak       = "TRIMAP_TEST_PEAK"      // ends the log with the peak of memory
)

func TestMain(m *testing.M) {
	if os.Getenv(asTrimap) == "" || slices.Contains(os.Args, "-test.fuzzworker") {
		testkit.OK(os.Setenv(asTrimap, "1"))
		os.Exit(m.Run())
	}
	restrict()
	status := Main(os.Args, Env{CUDA: noGPU{}})
	if os.Getenv(tellPeak) != "" {
		fmt.Fprintln(os.Stderr, "peak", machine.PeakMemory())
	}
	os.Exit(status)
}

// noGPU keeps the tests on the CPU, whatever is installed.
type noGPU struct{}

func (noGPU) Devices() ([]device.GPU, error)    { return nil, errors.New("no GPU in tests") }
func (noGPU) Open(int) (kernels.Backend, error) { return nil, errors.New("no GPU in tests") }

// Flags for runs that take some hundredths of a second.
const (
	tinyTheory = " --action albergo --size 3 "
	tinyTrain  = tinyTheory + "--steps 20 --batch 16 --layers 1 --hidden 4 "
	tinyChain  = " --samples 500 --burn-in 100 "
	tinyRun    = "run" + tinyTrain + tinyChain
	tinyHMC    = "sample --method hmc" + tinyTheory + tinyChain
)

// outcome is what a command left on its streams.
type outcome struct {
	t              *testing.T
	line           string
	status         int
	stdout, stderr string
}

// trimap runs a command line, split at spaces and followed by verbatim
// arguments, in this process.
func trimap(t *testing.T, line string, verbatim ...string) outcome {
	var stdout, stderr strings.Builder
	args := append(strings.Fields("trimap "+line), verbatim...)
	status := Main(args, Env{Stdout: &stdout, Stderr: &stderr, CUDA: noGPU{}})
	return outcome{t, line, status, stdout.String(), stderr.String()}
}

// ends checks the exit status, and that stderr holds each of the texts.
func (o outcome) ends(status int, texts ...string) outcome {
	o.t.Helper()
	if o.status != status {
		o.t.Fatalf("trimap %s: exit status %d, want %d\n%s", o.line, o.status, status, o.stderr)
	}
	if status != 0 && o.stdout != "" || strings.Contains(o.stderr, "goroutine ") {
		o.t.Errorf("trimap %s printed\n%s%s", o.line, o.stdout, o.stderr)
	}
	wantTexts(o.t, "stderr of trimap "+o.line, o.stderr, texts...)
	return o
}

// prints checks that the command succeeded, and that stdout holds each of the texts.
func (o outcome) prints(texts ...string) outcome {
	o.t.Helper()
	wantTexts(o.t, "stdout of trimap "+o.line, o.ends(0).stdout, texts...)
	return o
}

func wantTexts(t *testing.T, what, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.2000s", what, want, text)
		}
	}
}

// object is a JSON object, read without the types that wrote it.
type object map[string]any

// object checks that the command succeeded and printed one object and nothing else.
func (o outcome) object() (v object) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.ends(0).stdout), &v); err != nil {
		o.t.Fatalf("trimap %s: %v in\n%s", o.line, err, o.stdout)
	}
	return v
}

// absent is what object.at returns for a key that is not there. nil is null.
type absent struct{}

// at follows a path such as "sample.log_z.mean".
func (o object) at(path string) (v any) {
	v = map[string]any(o)
	for key := range strings.SplitSeq(path, ".") {
		parent, _ := v.(map[string]any)
		field, ok := parent[key]
		if !ok {
			return absent{}
		}
		v = field
	}
	return v
}

// objects returns the list of objects at a path.
func (o object) objects(path string) (list []object) {
	for _, element := range o.at(path).([]any) {
		list = append(list, element.(map[string]any))
	}
	return list
}

var actionSetting = regexp.MustCompile(`(?m)(?:--action |^action = ')(\w+)`)

// actionIn returns the action that a command line or a settings file names, or else the default one.
func actionIn(text string) string {
	if match := actionSetting.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return lattice.Standard
}

// inScratch moves the test into an empty folder.
func inScratch(t *testing.T) { t.Chdir(t.TempDir()) }

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666))
	if err != nil {
		t.Fatal(err)
	}
}

func hasData(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Size() > 0
}

// listing names what a folder holds, hidden files too, in order.
func listing(dir string) string {
	entries, _ := os.ReadDir(dir)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return strings.Join(names, " ")
}

// wantSameFiles compares the named files of two folders, byte for byte.
func wantSameFiles(t *testing.T, a, b string, names ...string) {
	t.Helper()
	for _, name := range names {
		if readFile(t, filepath.Join(a, name)) != readFile(t, filepath.Join(b, name)) {
			t.Errorf("%s differs between %s and %s", name, a, b)
		}
	}
}

// wantUnchanged checks that action leaves a folder exactly as it was.
func wantUnchanged(t *testing.T, dir string, action func()) {
	t.Helper()
	before := t.TempDir()
	testkit.OK(os.CopyFS(before, os.DirFS(dir)))
	action()
	if listing(dir) != listing(before) {
		t.Fatalf("%s held %s and now holds %s", dir, listing(before), listing(dir))
	}
	wantSameFiles(t, before, dir, strings.Fields(listing(dir))...)
}

// process is trimap as a child process.
type process struct {
	t              *testing.T
	line           string
	cmd            *exec.Cmd
	stdout, stderr bytes.Buffer
	done           chan struct{}
}

// spawn starts a command line with more environment variables.
func spawn(t *testing.T, line string, env ...string) *process {
	t.Helper()
	p := &process{t: t, line: line, cmd: child(t, line, env...), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &p.stderr
	testkit.OK(p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wait reads the status
		close(p.done)
	}()
	t.Cleanup(func() { <-p.done })
	return p
}

// child is a command that is killed when the test ends.
func child(t *testing.T, line string, env ...string) *exec.Cmd {
	self, err := os.Executable()
	testkit.OK(err)
	cmd := exec.CommandContext(t.Context(), self, strings.Fields(line)...)
	cmd.Env = append(os.Environ(), env...)
	return cmd
}

// once returns when the file has data, or the process has ended.
func (p *process) once(path string) *process {
	return p.until(func() bool { return hasData(path) })
}

// until returns when the condition holds, or the process has ended.
func (p *process) until(condition func() bool) *process {
	for !condition() {
		select {
		case <-p.done:
			return p
		case <-time.After(time.Millisecond):
		}
	}
	return p
}

// stop sends a signal and waits. A process that the signal ended has status −1.
func (p *process) stop(signal os.Signal) outcome {
	_ = p.cmd.Process.Signal(signal) // it may have finished
	return p.wait()
}

func (p *process) wait() outcome {
	<-p.done
	return outcome{p.t, p.line, p.cmd.ProcessState.ExitCode(), p.stdout.String(), p.stderr.String()}
}
