package rundir

import (
	"os"
	"path/filepath"
	"testing"

	"trimap/internal/testkit"
)

func TestALaterAttemptKeepsWhatAnEarlierOneSetAside(t *testing.T) {
	dir := t.TempDir()
	name := filepath.Join("maps", "model")
	contents := []string{"finished", "first attempt", "second attempt"}
	for _, content := range contents {
		f := open(t, dir)
		testkit.OK(os.MkdirAll(f.Path("maps"), 0o777))
		testkit.OK(os.WriteFile(f.Path(name), []byte(content), 0o666))
		testkit.OK(f.SetAside(name))
		f.Close()
	}
	f := open(t, dir)
	if len(f.Asides()) != len(contents) || f.Has("maps") {
		t.Fatalf("the files lie in %q", f.Asides())
	}
	for i, aside := range f.Asides() {
		if got := testkit.Must(os.ReadFile(filepath.Join(aside, name))); string(got) != contents[i] {
			t.Errorf("%s holds %q, want %q", aside, got, contents[i])
		}
	}
	f.Discard(name)
	if f.Has(asideName) {
		t.Error("a run that succeeded left files aside")
	}
}
