package trimap_test

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"trimap/internal/testkit"
)

var (
	recordAPI = flag.Bool("record", false, "make today's Go API the released one")
	withCUDA  = flag.Bool("cuda", false, "include kernels/cuda, which builds only in the environment of mk/cuda.mk")
)

const releasedAPI = "testdata/released/api.txt"

// The API is a list of facts, one on each line, as Go's own is. A release may add facts, and must keep all others.
// apidiff cannot serve, because it takes a type that has moved behind an alias for a break.
func TestTheReleasedAPIIsKept(t *testing.T) {
	facts := describeAPI(exportedPackages())
	if *recordAPI {
		testkit.Check(t, os.WriteFile(releasedAPI, []byte(strings.Join(facts, "\n")+"\n"), 0o644))
	}
	for fact := range strings.Lines(string(testkit.Must(os.ReadFile(releasedAPI)))) {
		fact = strings.TrimSpace(fact)
		unseen := !*withCUDA && strings.HasPrefix(fact, "trimap/kernels/cuda.")
		if _, kept := slices.BinarySearch(facts, fact); !kept && !unseen {
			t.Errorf("a program written against the release may rely on this: %s", fact)
		}
	}
}

// exportedPackages loads those that a program outside the module can import.
func exportedPackages() (public []*types.Package) {
	loader := compiled()
	for _, p := range packages() {
		if p.public() && (*withCUDA || p.ImportPath != "trimap/kernels/cuda") {
			public = append(public, testkit.Must(loader.Import(p.ImportPath)))
		}
	}
	return public
}

// positions is that of all files and compiled packages that the tests read.
var positions = token.NewFileSet()

// compiled imports packages from Go's build cache.
var compiled = sync.OnceValue(func() types.Importer {
	args := []string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}
	if *withCUDA {
		args = append(args, "-tags", "trimapcuda")
	}
	archives := map[string]string{}
	for line := range strings.Lines(string(testkit.Must(exec.Command("go", append(args, "./...")...).Output()))) {
		path, archive, _ := strings.Cut(strings.TrimSpace(line), " ")
		archives[path] = archive
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(archives[path]) }
	return importer.ForCompiler(positions, "gc", open)
})

// api collects facts. It calls an internal type by the first public alias of it.
type api struct {
	aliases map[string]string
	facts   []string
}

func describeAPI(public []*types.Package) []string {
	a := api{aliases: map[string]string{}}
	var objects []types.Object
	for _, p := range public {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				objects = append(objects, object)
			}
		}
	}
	for _, object := range slices.Backward(objects) {
		target, named := types.Unalias(object.Type()).(*types.Named)
		if _, isType := object.(*types.TypeName); isType && named && internal(target.String()) {
			a.aliases[target.String()] = qualified(object)
		}
	}
	for _, object := range objects {
		a.describe(object)
	}
	slices.Sort(a.facts)
	return a.facts
}

func qualified(o types.Object) string { return o.Pkg().Path() + "." + o.Name() }

func (a *api) add(format string, args ...any) {
	a.facts = append(a.facts, fmt.Sprintf(format, args...))
}

func (a *api) describe(object types.Object) {
	name := qualified(object)
	switch object := object.(type) {
	case *types.Const:
		a.add("%s const %s = %s", name, a.spell(object.Type()), object.Val().ExactString())
	case *types.TypeName:
		if target := a.spell(object.Type()); target != name {
			a.add("%s = %s", name, target)
		} else {
			a.describeType(name, object.Type())
		}
	case *types.Var:
		a.add("%s var %s", name, a.spell(object.Type()))
	default:
		a.add("%s %s", name, a.spell(object.Type()))
	}
}

func (a *api) describeType(name string, t types.Type) {
	if types.Comparable(t) {
		a.add("%s is comparable", name)
	}
	if fields, ok := t.Underlying().(*types.Struct); ok {
		a.add("%s type struct", name)
		for field := range fields.Fields() {
			if field.Exported() {
				a.add("%s field %s %s", name, field.Name(), a.spell(field.Type()))
			}
			if field.Exported() && field.Embedded() {
				a.add("%s embeds %s", name, field.Name())
			}
		}
	} else {
		// An interface is one fact, since a new method would break the types that implement it.
		a.add("%s type %s", name, a.spell(t.Underlying()))
	}
	for receiver, methods := range map[string]types.Type{"method": t, "pointer method": types.NewPointer(t)} {
		for method := range types.NewMethodSet(methods).Methods() {
			if method.Obj().Exported() && !types.IsInterface(t) {
				a.add("%s %s %s %s", name, receiver, method.Obj().Name(), a.spell(method.Type()))
			}
		}
	}
}

var typeName = regexp.MustCompile(`trimap[\w/]*\.\w+`)

// spell writes a type with no aliases but those of internal types, and with no names of parameters.
func (a *api) spell(t types.Type) string {
	return typeName.ReplaceAllStringFunc(bare(t).String(), func(name string) string {
		if alias, ok := a.aliases[name]; ok {
			return alias
		}
		return name
	})
}

func bare(t types.Type) types.Type {
	switch t := types.Unalias(t).(type) {
	case *types.Pointer:
		return types.NewPointer(bare(t.Elem()))
	case *types.Slice:
		return types.NewSlice(bare(t.Elem()))
	case *types.Array:
		return types.NewArray(bare(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(bare(t.Key()), bare(t.Elem()))
	case *types.Signature:
		return types.NewSignatureType(nil, nil, nil, unnamed(t.Params()), unnamed(t.Results()), t.Variadic())
	case *types.Interface:
		var methods []*types.Func
		for method := range t.Methods() {
			signature := bare(method.Type()).(*types.Signature)
			methods = append(methods, types.NewFunc(0, method.Pkg(), method.Name(), signature))
		}
		return types.NewInterfaceType(methods, nil).Complete()
	default:
		return t
	}
}

func unnamed(parameters *types.Tuple) *types.Tuple {
	var all []*types.Var
	for parameter := range parameters.Variables() {
		all = append(all, types.NewParam(0, nil, "", bare(parameter.Type())))
	}
	return types.NewTuple(all...)
}
