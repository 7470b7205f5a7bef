package trimap_test

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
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

// layers lists the top-level folders from the bottom up. A package may import
// those of its own folder and of the folders before it. "" is the root package.
var layers = []string{
	"internal", "comm", "lattice", "ordering", "mcmc", "kernels", "model", "sampler", "graph", "", "run", "bench", "cmd", "examples", "validate", "scripts",
}

type listed struct {
	ImportPath, Name, Dir                                       string
	GoFiles, CgoFiles, TestGoFiles, XTestGoFiles, Imports, Deps []string
}

func (p listed) folder() string {
	return strings.Split(p.ImportPath+"/", "/")[1]
}

func (p listed) public() bool {
	return p.Name != "main" && len(p.GoFiles) > 0 && !internal(p.ImportPath)
}

func internal(path string) bool { return strings.Contains(path+"/", "/internal/") }

// packages lists the module under every build tag.
var packages = sync.OnceValue(func() (all []listed) {
	out := testkit.Must(exec.Command("go", "list", "-e", "-json", "-tags", "trimapcuda,trimapmpi", "./...").Output())
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		all = append(all, listed{})
		testkit.OK(decoder.Decode(&all[len(all)-1]))
	}
	return all
})

func TestImportsPointOneWay(t *testing.T) {
	ground := 0
	for _, p := range packages() {
		own := slices.Index(layers, p.folder())
		if own < 0 {
			t.Errorf("%s is in no layer", p.ImportPath)
		} else if own == 0 {
			ground++
		}
		for _, path := range p.Imports {
			if strings.HasPrefix(path+"/", "trimap/") && slices.Index(layers, listed{ImportPath: path}.folder()) > own {
				t.Errorf("%s imports %s, which lies above it", p.ImportPath, path)
			}
			if path == "trimap/internal/testkit" {
				t.Errorf("%s imports %s, which is for tests", p.ImportPath, path)
			}
		}
	}
	if ground < 1 || ground > 15 {
		t.Errorf("the ground floor has %d packages, and should have at most 15", ground)
	}
}

func TestHeavyLibrariesStayWithTheirUsers(t *testing.T) {
	banned := map[string][]string{"trimap": {"gonum.org/v1/plot", "github.com/urfave"}, "trimap/sampler": {"gorgonia.org", "gonum.org/v1/plot"}}
	for _, p := range packages() {
		for _, prefix := range banned[p.ImportPath] {
			if i := slices.IndexFunc(p.Deps, func(path string) bool { return strings.HasPrefix(path, prefix) }); i >= 0 {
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

func TestOnlyTheOwnersKnowWhichTheoryItIs(t *testing.T) {
	asks := regexp.MustCompile(`.*(\.Action [=!]=|switch .*\.Action\b|\.(Canonical|Gauge)\(\)|\.(Mass2|Kappa|Lambda|Beta)\b).*`)
	for _, p := range packages() {
		if slices.Contains([]string{"", "sampler", "graph", "run", "cmd"}, p.folder()) {
			for _, line := range asks.FindAll(p.source(p.GoFiles), -1) {
				t.Errorf("%s should ask the theory's declaration: %s", p.ImportPath, line)
			}
		}
	}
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
	for _, p := range slices.DeleteFunc(slices.Clone(packages()), func(p listed) bool { return !p.public() }) {
		for _, name := range slices.Concat(p.GoFiles, p.CgoFiles) {
			file := testkit.Must(parser.ParseFile(token.NewFileSet(), filepath.Join(p.Dir, name), nil, 0))
			hidden := map[string]bool{}
			for _, spec := range file.Imports {
				path := strings.Trim(spec.Path.Value, `"`)
				hidden[filepath.Base(path)] = internal(path)
			}
			ast.FileExports(file)
			ast.Inspect(file, func(n ast.Node) bool {
				switch n := n.(type) {
				case *ast.BlockStmt, *ast.ValueSpec:
					return false
				case *ast.TypeSpec:
					return !n.Assign.IsValid()
				case *ast.FuncDecl:
					return n.Recv == nil || ast.IsExported(strings.TrimPrefix(types.ExprString(n.Recv.List[0].Type), "*"))
				case *ast.SelectorExpr:
					if hidden[types.ExprString(n.X)] {
						t.Errorf("%s/%s exports %s", p.ImportPath, name, types.ExprString(n))
					}
				}
				return true
			})
		}
	}
}
