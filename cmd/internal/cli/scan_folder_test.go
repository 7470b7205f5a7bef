package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"os/signal"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"trimap/comm"
	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// wantSameScans compares two finished scans in all but their time.
func wantSameScans(t *testing.T, a, b string) {
	t.Helper()
	wantSameFiles(t, a, b, "scan.csv")
	first, second := storedResult(t, a), storedResult(t, b)
	delete(first, "seconds")
	delete(second, "seconds")
	if !reflect.DeepEqual(first, second) {
		t.Errorf("result.json differs between %s and %s", a, b)
	}
}

func TestAScanDoesNotResumeUnderEditedSettings(t *testing.T) {
	inScratch(t)
	const flags = "--dim 1 --size 3 --mass2 1.5 --vary lambda=1:1.1 --points 2 --steps 5 --samples 1100"
	trimap(t, "scan --out e "+flags).ends(0)
	const path = "e/settings.toml"
	saved, table := testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadFile("e/scan.csv"))
	for refusal, edit := range map[string][2]string{
		"--mass2 was 1.5 and is now 2.5": {"mass2 = 1.5", "mass2 = 2.5"},
		"--seed was 1 and is now 2":      {"seed = 1", "seed = 2"},
		"--points was 2 and is now 3":    {"points = 2", "points = 3"},
	} {
		testkit.OK(os.WriteFile(path, bytes.Replace(saved, []byte(edit[0]), []byte(edit[1]), 1), 0o644))
		trimap(t, "scan --config e/settings.toml --out e --resume").ends(2, refusal)
	}
	if !bytes.Equal(testkit.Must(os.ReadFile("e/scan.csv")), table) {
		t.Error("a refusal changed the table")
	}
}

func TestScanResumes(t *testing.T) {
	inScratch(t)
	trimap(t, tinyScan+"--out whole --threads 1").prints("binder", "critical point  none", "time  ")
	stopped := spawn(t, tinyScan+"--out broken").once("broken/anchors/L3-kappa=0.25/train.json").stop(syscall.SIGTERM)
	stopped.ends(1, "--resume")
	trimap(t, tinyScan+"--out broken").ends(2, "--resume", "--force")
	trimap(t, tinyScan+"--out broken --resume --seed 2").ends(2, "--seed was 1 and is now 2")
	trimap(t, tinyScan+"--out broken --resume --lr 0.01").ends(2, "--lr was not set and is now 0.01")
	trimap(t, tinyScan+"--out broken --resume").ends(0)
	trimap(t, "scan --config whole/settings.toml --out again").ends(0)
	wantSameScans(t, "whole", "broken")
	wantSameFiles(t, "whole", "again", "scan.csv")

	// A finished scan has nothing left to do, and its time still counts.
	first := trimap(t, tinyScan+"--json").object()
	again := trimap(t, tinyScan+"--json --resume").ends(0, "done already")
	if strings.Contains(again.stderr, "sampling") || strings.Contains(again.stderr, "reweighting L") {
		t.Errorf("a finished scan was done again:\n%s", again.stderr)
	}
	if before, after := first.at("seconds").(float64), again.object().at("seconds").(float64); !(after > before) {
		t.Errorf("the scan took %g s, and with its resume %g s", before, after)
	}
	if made := testkit.Must(os.ReadDir("runs")); len(made) != 1 {
		t.Errorf("--resume did not find its folder among %v", made)
	}
}

// signaller is a log that sends its own process a signal when a text appears, and
// returns once that has arrived. A command thus stops at a known stage on any machine.
type signaller struct {
	bytes.Buffer
	text string
}

func (s *signaller) Write(p []byte) (int, error) {
	if s.text != "" && bytes.Contains(p, []byte(s.text)) {
		arrived := make(chan os.Signal, 1)
		signal.Notify(arrived, syscall.SIGTERM)
		defer signal.Stop(arrived)
		testkit.OK(testkit.Must(os.FindProcess(os.Getpid())).Signal(syscall.SIGTERM))
		<-arrived
		time.Sleep(20 * time.Millisecond) // for the command's own handler
	}
	return s.Buffer.Write(p)
}

// onRanks runs a command line on ranks in this process, stops it at a text unless that is "", and returns the log.
func onRanks(t *testing.T, ranks int, line, stopAt string) string {
	t.Helper()
	log := &signaller{text: stopAt}
	want := 0
	if stopAt != "" {
		want = 1
	}
	err := errors.Join(testkit.Ranks(ranks, func(g comm.Group) error {
		env := Env{Group: g, Stdout: io.Discard, Stderr: io.Discard, CUDA: noGPU{}}
		if g.Rank() == 0 {
			env.Stderr = log
		}
		if status := Main(strings.Fields("trimap "+line), env); status != want {
			return fmt.Errorf("exit status %d, want %d", status, want)
		}
		return nil
	})...)
	if err != nil {
		t.Fatalf("trimap %s on %d ranks: %v\n%s", line, ranks, err, log)
	}
	return log.String()
}

func TestAScanInShortSlotsEndsWithTheBitsOfAnUnbrokenOne(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	// Each block takes two batches of an anchor's proposals.
	const line = "scan --action u1 --vary beta=1:1.5 --points 2 --size 2 --samples 140000 --threads 1 --resume --out "
	trimap(t, line+"whole").ends(0)

	onRanks(t, 1, line+"broken", "measuring how far")
	survey := readFile(t, "broken/anchors/L2-beta=1.5/survey.safetensors")
	log := onRanks(t, 1, line+"broken", "measuring how far")
	if strings.Contains(log, "sampling") || readFile(t, "broken/anchors/L2-beta=1.5/survey.safetensors") == survey {
		t.Errorf("the survey did not get on:\n%s", log)
	}
	onRanks(t, 2, line+"broken", "reweighting")
	const file = "broken/anchors/L2-sums.safetensors"
	for _, ranks := range []int{3, 1, 2} {
		sums := readFile(t, file)
		onRanks(t, ranks, line+"broken", "resuming the reweighting")
		if readFile(t, file) == sums {
			t.Errorf("%d ranks did not get on", ranks)
		}
	}
	// A process that is killed keeps what it has saved of its own accord.
	before := testkit.Must(os.Stat(file))
	killed := spawn(t, line+"broken")
	killed.until(func() bool { return !os.SameFile(before, testkit.Must(os.Stat(file))) })
	killed.stop(syscall.SIGKILL)
	onRanks(t, 3, line+"broken", "")
	wantSameScans(t, "whole", "broken")

	writeFile(t, file, "damaged")
	trimap(t, line+"broken").ends(2, "if you delete "+file)
}

// contents returns the set of the contents of all files with this name under a folder.
func contents(t *testing.T, dir, name string) map[string]bool {
	all := map[string]bool{}
	testkit.OK(filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == name {
			all[readFile(t, path)] = true
		}
		return err
	}))
	return all
}

func TestForceLosesNothingUntilAScanHasSucceeded(t *testing.T) {
	cases.Need(t, lattice.U1)
	inScratch(t)
	const line = "scan --action u1 --points 2 --size 2 --samples 1024 --out s --force --vary beta="
	trimap(t, line+"1:2").ends(0)
	mine := []string{"notes.txt", "L2-beta=1/notes.txt", "L2-beta=1/more/model.safetensors", "mine/result.json"}
	for _, name := range mine {
		writeFile(t, "s/anchors/"+name, "mine")
	}
	models := contents(t, "s", "model.safetensors")
	table := readFile(t, "s/scan.csv")
	for seed := range 2 {
		log := onRanks(t, 1, fmt.Sprint(line, "1:2 --seed ", seed+2), "reweighting")
		wantTexts(t, "the log", log, "still in s/.replaced")
	}
	left := contents(t, "s", "model.safetensors")
	maps.DeleteFunc(models, func(model string, _ bool) bool { return left[model] })
	if len(models) > 0 || readFile(t, "s/.replaced/scan.csv") != table {
		t.Errorf("two attempts lost %d maps, or the table", len(models))
	}

	trimap(t, line+"3:4").ends(0)
	for _, name := range mine {
		if readFile(t, "s/anchors/"+name) != "mine" {
			t.Errorf("%s has changed", name)
		}
	}
	const want = "L2-beta=1 L2-beta=3 L2-beta=4 L2-sums.safetensors mine notes.txt"
	if listing("s/anchors") != want || listing("s/anchors/L2-beta=1") != "more notes.txt" || hasData("s/.replaced") {
		t.Errorf("--force left %s, %s and %s", listing("s"), listing("s/anchors"), listing("s/anchors/L2-beta=1"))
	}
}

// A stored scan keeps its maps. Its numbers may move within their errors, as the estimates are corrected.
func TestScansOfEveryFormatResume(t *testing.T) {
	t.Setenv("TRIMAP_CPU", "generic") // as when they were written
	dirs, _ := filepath.Glob(filepath.Join(rootData, "scan*", "*"))
	if len(dirs) < 4 {
		t.Fatalf("the stored scans are %q", dirs)
	}
	for _, dir := range dirs {
		t.Run(strings.TrimPrefix(dir, rootData+"/"), func(t *testing.T) {
			cases.Need(t, actionIn(readFile(t, filepath.Join(dir, "settings.toml"))))
			inScratch(t)
			testkit.OK(os.CopyFS("s", os.DirFS(dir)))
			resumed := trimap(t, "scan --config s/settings.toml --out s --resume").ends(0)
			if sums, _ := filepath.Glob(dir + "/anchors/*-sums.safetensors"); sums != nil {
				if strings.Contains(resumed.stderr, "training") || strings.Contains(resumed.stderr, "\nreweighting") {
					t.Errorf("saved work was done again:\n%s", resumed.stderr)
				}
			}
			now := contents(t, "s", "model.safetensors")
			for model := range contents(t, dir, "model.safetensors") {
				if !now[model] {
					t.Error("a map has changed")
				}
			}
			got, want := readColumns(t, "s/scan.csv"), readColumns(t, filepath.Join(dir, "../finished/scan.csv"))
			for _, name := range []string{"log_z", "action_density"} {
				for i, mean := range want[name] {
					if !(math.Abs(got[name][i]-mean) < want[name+"_error"][i]) {
						t.Errorf("%s is %v, and was %v", name, got[name], want[name])
					}
				}
			}
		})
	}
}
