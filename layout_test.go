package trimap_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"trimap/internal/testkit"
)

// layers lists the folders from the bottom up, as docs/architecture.md does. A package belongs to the longest
// that holds it, and may import those of its own layer and of the layers before it. "" is the root package.
var layers = []string{
	ground, "comm", "kernels", "internal/theory", "internal/theories", "lattice", "internal/cases", "ordering", "mcmc",
	"kernels/internal", "kernels/reference", "kernels/cpu", "kernels/cuda", "internal/compile", "kernels/physics",
	"kernels/conformance", "internal/transport", "internal/maps", "model", "internal/draw", "sampler", "graph",
	"internal/jobs", "run", "job", "", "bench", "cmd", "examples", "validate", "scripts",
}

// ground holds the packages that know no theory and no map.
const ground = "internal"

// within reports whether an import path lies in a folder of the module.
func within(path, folder string) bool {
	if folder == "" {
		return path == "trimap"
	}
	return strings.HasPrefix(path+"/", "trimap/"+folder+"/")
}

// layerOf is −1 for a path outside all layers.
func layerOf(path string) int {
	found := -1
	for i, folder := range layers {
		if within(path, folder) && (found < 0 || len(folder) > len(layers[found])) {
			found = i
		}
	}
	return found
}

type listed struct {
	ImportPath, Name, Dir                                       string
	GoFiles, CgoFiles, TestGoFiles, XTestGoFiles, Imports, Deps []string
}

func (p listed) public() bool {
	return p.Name != "main" && len(p.GoFiles) > 0 && !internal(p.ImportPath)
}

func internal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// packages lists the module under every build tag.
var packages = sync.OnceValue(func() []listed { return packagesWith("trimapcuda,trimapmpi") })

func packagesWith(tags string) (all []listed) {
	out := testkit.Must(exec.Command("go", "list", "-e", "-json", "-tags", tags, "./...").Output())
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		all = append(all, listed{})
		testkit.OK(decoder.Decode(&all[len(all)-1]))
	}
	return all
}

func TestImportsPointOneWay(t *testing.T) {
	onGround := 0
	for _, p := range packages() {
		own := layerOf(p.ImportPath)
		if own < 0 {
			t.Errorf("%s is in no layer", p.ImportPath)
		} else if own == 0 {
			onGround++
		}
		for _, path := range p.Imports {
			if layerOf(path) > own && ownerOf(path) == "" { // Who may import an owner has its own test.
				t.Errorf("%s imports %s, which lies above it", p.ImportPath, path)
			}
			if path == "trimap/internal/testkit" {
				t.Errorf("%s imports %s, which is for tests", p.ImportPath, path)
			}
		}
	}
	if onGround < 1 || onGround > 15 {
		t.Errorf("the ground floor has %d packages, and should have at most 15", onGround)
	}
}

func TestHeavyLibrariesStayWithTheirUsers(t *testing.T) {
	banned := map[string][]string{
		"trimap":         {"gonum.org/v1/plot", "github.com/urfave"},
		"trimap/sampler": {"gorgonia.org", "gonum.org/v1/plot"},
	}
	for _, p := range packages() {
		for _, prefix := range banned[p.ImportPath] {
			i := slices.IndexFunc(p.Deps, func(path string) bool { return strings.HasPrefix(path, prefix) })
			if i >= 0 {
				t.Errorf("%s pulls in %s", p.ImportPath, p.Deps[i])
			}
		}
		delete(banned, p.ImportPath)
	}
	if len(banned) > 0 {
		t.Errorf("not found: %v", banned)
	}
}

func (p listed) source(files ...[]string) (text []byte) {
	for _, name := range slices.Concat(files...) {
		text = append(text, testkit.Must(os.ReadFile(filepath.Join(p.Dir, name)))...)
	}
	return text
}

func TestEveryPublicPackageHasARunnableExample(t *testing.T) {
	example := regexp.MustCompile(`(?s)\nfunc Example.*// Output:`)
	for _, p := range packages() {
		if p.public() && !example.Match(p.source(p.TestGoFiles, p.XTestGoFiles)) {
			t.Errorf("%s has none", p.ImportPath)
		}
	}
}

// An outside program cannot name an internal type, unless an exported alias does.
func TestExportedSignaturesUseNoInternalType(t *testing.T) {
	for _, fact := range describeAPI(exportedPackages()) {
		if internal(fact) {
			t.Errorf("an internal type is exported: %s", fact)
		}
	}
}
