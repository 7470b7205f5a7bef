package rundir

import (
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/internal/testkit"
)

func open(t *testing.T, dir string) *Folder {
	t.Helper()
	f, err := Open(dir, "bench step")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

func TestOnlyOneHoldsAFolderWhileManyComeAndGo(t *testing.T) {
	dir := t.TempDir()
	var holders, turns atomic.Int32
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for range 200 {
				f, err := Open(dir, "")
				if err != nil {
					if !fault.IsInput(err) {
						t.Error(err)
					}
					continue
				}
				if holders.Add(1) != 1 || !f.Has(lockName) {
					t.Error("two hold the folder")
				}
				turns.Add(1)
				holders.Add(-1)
				f.Close()
			}
		})
	}
	group.Wait()
	if turns.Load() == 0 {
		t.Error("nobody got the folder")
	}
}

func TestNewFoldersDifferAndAreListedInOrder(t *testing.T) {
	t.Chdir(t.TempDir())
	var dirs []string
	for range 12 { // as an array job starts them, within a second
		dirs = append(dirs, open(t, "").Dir)
	}
	if got := Made("bench step"); !slices.Equal(got, dirs) || Made("run") != nil {
		t.Errorf("made %q and listed %q", dirs, got)
	}
}

func TestAFolderThatGotNothingIsRemoved(t *testing.T) {
	t.Chdir(t.TempDir())
	open(t, "a/b/c").Close()
	open(t, "").Close()
	open(t, ".").Close()
	if entries, err := os.ReadDir("."); err != nil || len(entries) > 0 {
		t.Error(entries, err)
	}
}

func TestFilesSetAsideComeBackOrGo(t *testing.T) {
	f := open(t, t.TempDir())
	if err := os.WriteFile(f.Path("a"), []byte("old"), 0o666); err != nil {
		t.Fatal(err)
	}
	if err := f.SetAside("a", "none"); err != nil || f.Vacant("a") != nil || f.Aside() == "" {
		t.Fatal("a is still there", err)
	}
	if err := f.Restore(); err != nil || !fault.IsInput(f.Vacant("none", "a")) || f.Has(asideName) {
		t.Fatal("a did not come back", err)
	}
	if err := f.SetAside("a"); err != nil {
		t.Fatal(err)
	}
	f.Discard("a")
	if f.Has("a") || f.Has(asideName) {
		t.Error("a was kept")
	}
}

// writeBehind is a file on another client of a network file system, which sends its writes only when it must.
type writeBehind struct {
	*os.File
	cache []byte
}

func (w *writeBehind) WriteAt(p []byte, offset int64) (int, error) {
	w.cache = append(w.cache[:offset], p...)
	return len(p), nil
}

func (w *writeBehind) Sync() error {
	_, err := w.File.WriteAt(w.cache, 0)
	return err
}

// A lock file that the kernel knows nothing of stands for another node's.
func TestAHolderOnAnotherNodeIsSeenByItsPulse(t *testing.T) {
	defer func(was time.Duration) { pulse = was }(pulse)
	pulse = 100 * time.Millisecond
	remote := &Folder{Dir: t.TempDir()}
	file := testkit.Must(store.OpenMovable(remote.Path(lockName), os.O_RDWR|os.O_CREATE))
	testkit.OK(remote.hold(&writeBehind{File: file}, " (process 7 on another-node)\n"))
	_, err := Open(remote.Dir, "")
	if err == nil || !strings.Contains(err.Error(), "run (process 7 on another-node); wait") || !Visible(remote.Dir) {
		t.Errorf("beside a live holder: %v", err)
	}
	left := remote.lockText()
	remote.Close()
	if Visible(remote.Dir) {
		t.Error("a folder without a holder looks claimed")
	}
	testkit.OK(os.WriteFile(remote.Path(lockName), []byte(left), 0o666))
	open(t, remote.Dir)
}
