package cli

import (
	"encoding/json"
	goflag "flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"trimap/internal/testkit"
)

var record = goflag.Bool("record", false, "add today's interface to the released one")

// rootData is the repository's testdata folder, which stays valid in a scratch folder.
var rootData, _ = filepath.Abs("../../../testdata")

// probes are command lines that between them print every JSON field. Each
// writes into the folder named after it.
var probes = [][2]string{
	{"run", tinyRun + "--map paper --quadrature 2 --proposal-scale 1.3"},
	{"train", "train" + tinyTrain + "--init run/model.safetensors --map paper"},
	{"multiscale", "run --action hopping --kappa 0.2 --lambda 0.1 --size 3 --steps 200" + tinyChain},
	{"imh", "sample --model multiscale/model.safetensors --target-acceptance 0.5" + tinyChain},
	{"hmc", tinyHMC},
	{"cluster", "sample --method cluster --size 4" + tinyChain},
	{"analyze", "analyze multiscale"},
	{"ordering", "ordering --size 3"},
	{"scaling", "bench scaling --maps sparse --sizes 2,8,9 --steps 1 --batch 16 --device cpu"},
	{"samplers", "bench samplers --seconds 0.004 --models multiscale/model.safetensors"},
	{"reproduce", "reproduce --quick --only orderings --size 2 --steps 2 --seeds 1"},
	{"", "inspect run/model.safetensors"},
	{"", "bench step --map paper --size 2 --batch 16 --steps 1 --samples 16 --threads 1"},
	{"", "devices --check --device cpu"},
}

// Scripts rely on the commands, the flags, the fields of the JSON and the columns
// of the CSV files. Any may be added, and none may go or change its type.
func TestTheReleasedInterfaceIsKept(t *testing.T) {
	if testing.Short() {
		t.Skip("runs every command")
	}
	inScratch(t)
	today := map[string]bool{}
	listFlags(today, "", commands)
	listTags(today)
	for _, p := range probes {
		name, line := p[0], p[1]
		if name != "" {
			line += " --out " + name
		} else {
			name = strings.Fields(line)[0]
		}
		listFields(today, "json "+name+" ", map[string]any(trimap(t, line+" --json").object()))
		listFiles(t, today, p[0])
	}

	path := filepath.Join(rootData, "released", "interface.txt")
	for line := range strings.Lines(readFile(t, path)) {
		line = strings.TrimSpace(line)
		if !today[line] {
			t.Errorf("released, and gone: %s", line)
		}
	}
	if *record && !t.Failed() {
		writeFile(t, path, strings.Join(slices.Sorted(maps.Keys(today)), "\n")+"\n")
	}
}

func listFlags(list map[string]bool, parent string, commands []command) {
	for _, c := range commands {
		list["command "+parent+c.name] = true
		for _, f := range c.flags {
			list[strings.TrimSpace(fmt.Sprintf("flag %s%s --%s %s", parent, c.name, f.name, f.placeholder))] = true
		}
		listFlags(list, parent+c.name+" ", c.subcommands)
	}
}

// listTags adds the name of every JSON field in the source, which covers those
// that only a GPU, several ranks or a rare event bring out.
func listTags(list map[string]bool) {
	tag := regexp.MustCompile("`json:\"(\\w+)")
	repository := os.DirFS(filepath.Dir(rootData))
	testkit.OK(fs.WalkDir(repository, ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if d.IsDir() && path != "." && strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		isSource := filepath.Ext(path) == ".go" && !strings.HasSuffix(path, "_test.go")
		if !isSource || strings.HasPrefix(path, "bench/peers/") {
			return nil
		}
		source, err := fs.ReadFile(repository, path)
		for _, match := range tag.FindAllSubmatch(source, -1) {
			list["field "+string(match[1])] = true
		}
		return err
	}))
}

// varying are the fields that depend on the random numbers, the clock or the machine. Those
// marked true are always present, and are listed without their content. The others are not listed.
var varying = map[string]bool{
	"notes": false, "warnings": true, "cross_check": true, "break_even_samples": false,
	"gflops": false, "processor": false, "cuda_unavailable": false,
}

// listFields adds the path and the type of every value. A number that is not
// known is null, so null counts as a number.
func listFields(list map[string]bool, path string, v any) {
	switch v := v.(type) {
	case map[string]any:
		for key, field := range v {
			if always, varies := varying[key]; !varies {
				listFields(list, path+"."+key, field)
			} else if always {
				list[path+"."+key] = true
			}
		}
	case []any:
		for _, element := range v {
			listFields(list, path+"[]", element)
		}
	case nil, float64:
		list[path+" number"] = true
	default:
		list[fmt.Sprintf("%s %T", path, v)] = true
	}
}

func listFiles(t *testing.T, list map[string]bool, dir string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		list["file "+path] = true
		switch filepath.Ext(path) {
		case ".csv":
			header, _, _ := strings.Cut(readFile(t, path), "\n")
			for column := range strings.SplitSeq(header, ",") {
				list["column "+path+" "+column] = true
			}
		case ".json":
			if e.Name() == "result.json" {
				continue // it is what --json printed
			}
			var v any
			if err := json.Unmarshal([]byte(readFile(t, path)), &v); err != nil {
				t.Fatal(path, err)
			}
			listFields(list, "json "+path+" ", v)
		}
	}
}
