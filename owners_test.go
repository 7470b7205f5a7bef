package trimap_test

import (
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	allMaps "trimap/internal/maps"
	"trimap/internal/testkit"
	"trimap/internal/theories"
)

// The lists of theories and of maps. Each folder below one of them owns a theory or a map.
var lists = []string{"internal/theories", "internal/maps"}

const (
	listFile       = "list.go"
	deprecatedFile = "deprecated.go"
	// example is the theory of docs/architecture.md. A test adds it to the list.
	example = "internal/theories/sinegordon"
)

// ownerOf returns the theory's or the map's folder that an import path lies in, or "".
func ownerOf(path string) string {
	for _, list := range lists {
		if rest, found := strings.CutPrefix(path, "trimap/"+list+"/"); found {
			name, _, _ := strings.Cut(rest, "/")
			return list + "/" + name
		}
	}
	return ""
}

// This reads the files themselves, so it sees the tests, and the code under every build tag.
func TestOnlyItsListImportsATheoryOrAMap(t *testing.T) {
	unlisted := map[string]bool{}
	for _, p := range packages() {
		unlisted[ownerOf(p.ImportPath)] = true
	}
	for _, p := range packages() {
		for _, name := range testkit.Must(filepath.Glob(filepath.Join(p.Dir, "*.go"))) {
			for _, spec := range testkit.Must(parser.ParseFile(positions, name, nil, parser.ImportsOnly)).Imports {
				owner, file := ownerOf(strings.Trim(spec.Path.Value, `"`)), filepath.Base(name)
				switch {
				case owner == "" || owner == ownerOf(p.ImportPath) || file == deprecatedFile:
				case file == listFile && p.ImportPath == "trimap/"+path.Dir(owner):
					delete(unlisted, owner)
				case owner == example && strings.HasSuffix(file, "_test.go"):
					delete(unlisted, owner)
				default:
					t.Errorf("%s/%s imports %s", p.ImportPath, file, owner)
				}
			}
		}
	}
	delete(unlisted, "")
	if len(unlisted) > 0 {
		t.Errorf("no list has these: %v", slices.Sorted(maps.Keys(unlisted)))
	}
}

// source is a package's files, less the deprecated names, with the types of their expressions.
type source struct {
	path  string
	files []*ast.File
	types.Info
}

// engine is the source of all packages that build without a tag.
var engine = sync.OnceValue(func() (all []source) {
	for _, p := range packagesWith("") {
		s := source{path: p.ImportPath}
		s.Types = map[ast.Expr]types.TypeAndValue{}
		s.Uses = map[*ast.Ident]types.Object{}
		for _, name := range p.GoFiles {
			s.files = append(s.files, testkit.Must(parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, 0)))
		}
		testkit.Must((&types.Config{Importer: compiled()}).Check(p.ImportPath, positions, s.files, &s.Info))
		s.files = slices.DeleteFunc(s.files, func(f *ast.File) bool { return inDeprecated(f.Pos()) })
		all = append(all, s)
	}
	return all
})

func inDeprecated(at token.Pos) bool {
	return filepath.Base(positions.Position(at).Filename) == deprecatedFile
}

func TestTheEngineUsesNoDeprecatedName(t *testing.T) {
	for _, s := range engine() {
		for name, object := range s.Uses {
			ours := object.Pkg() != nil && layerOf(object.Pkg().Path()) >= 0
			if ours && inDeprecated(object.Pos()) && !inDeprecated(name.Pos()) {
				t.Errorf("%v uses %s", positions.Position(name.Pos()), name)
			}
		}
	}
}

// Imports cannot show a comparison with the name of a theory, a method or a map, so this looks for those.
func TestTheEngineNeverAsksWhichItIs(t *testing.T) {
	var names []string
	for _, s := range theories.Spellings() {
		names = append(names, s.Name)
	}
	for _, m := range theories.Methods() {
		names = append(names, m.Name)
	}
	names = append(names, allMaps.Names()...)
	for _, s := range engine() {
		if ownerOf(s.path) != "" {
			continue
		}
		for _, file := range s.files {
			for _, e := range compared(file) {
				value := s.Types[e].Value
				isText := value != nil && value.Kind() == constant.String
				if isText && slices.Contains(names, constant.StringVal(value)) {
					t.Errorf("%v asks for %v", positions.Position(e.Pos()), value)
				}
			}
		}
	}
}

// compared lists the operands of == and !=, and the values of a switch's cases.
func compared(file *ast.File) (operands []ast.Expr) {
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.BinaryExpr:
			if node.Op == token.EQL || node.Op == token.NEQ {
				operands = append(operands, node.X, node.Y)
			}
		case *ast.CaseClause:
			operands = append(operands, node.List...)
		}
	}
	return operands
}
