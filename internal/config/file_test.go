package config

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"trimap/internal/fault"
)

var testKeys = map[string]Kind{
	"action": Word, "neighbors": Word, "size": Int, "samples": Int, "burn-in": Int, "mass2": Float, "lambda": Float,
	"min-lr": Float, "seed": Uint, "save-configs": Bool, "out": Path, "sizes": Ints,
}

const clean = `# λ near criticality
action = "albergo"
neighbors = 3
mass2 = -4.5 # bare
min-lr = 1e-6
burn-in = 2_000
save-configs = true
out = "Runs/a–b #1"
sizes = [
  8, # small
  16,
]
`

var cleanEntries = []Entry{
	{"action", "albergo", 2}, {"neighbors", "3", 3}, {"mass2", -4.5, 4}, {"min-lr", 1e-6, 5}, {"burn-in", 2000, 6},
	{"save-configs", true, 7}, {"out", "Runs/a–b #1", 8}, {"sizes", []int{8, 16}, 9},
}

func TestVariantsReadAsTheCleanFile(t *testing.T) {
	encode := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, text := range map[string]string{
		"clean":             clean,
		"byte-order mark":   "\ufeff" + clean,
		"CRLF":              edit("\n", "\r\n"),
		"CR":                edit("\n", "\r"),
		"UTF-16LE":          encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":          encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16LE, no mark": encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-16BE, no mark": encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":            encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"code page":         edit("λ", "\xeb"),
		"letter case":       edit("action", "Action", "albergo", "ALBERGO", "out", "OUT"),
		"capital values":    edit("true", "True", "1e-6", "1E-6"),
		"underscores":       edit("min-lr", "min_lr", "burn-in", "burn_in", "save-configs", "SAVE_CONFIGS"),
		"typographic minus": edit("-4.5", "\u22124.5", "1e-6", "1e\u20136", "burn-in", "burn\u2010in"),
		"curly quotes":      edit(`"albergo"`, "“albergo”"),
		"no-break spaces":   edit(" = ", "\u00a0=\u00a0"),
		"dashes and quotes": edit("mass2 = -4.5", `--mass2 = "-4.5"`, "action", `"action"`, "2_000", "2e3"),
	} {
		got, err := parse([]byte(text), testKeys)
		if err != nil || !reflect.DeepEqual(got, cleanEntries) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestMistakesNameTheLineAndTheFix(t *testing.T) {
	for line, want := range map[string]string{
		"lamda = 8":           "did you mean lambda?",
		"L = 8":               "did you mean size?",
		"burnin = 8":          "did you mean burn-in?",
		"temperature = 8":     "the keys are action, burn-in,",
		"lambda = 4,572":      "did you mean 4.572?",
		`lambda = "4,572"`:    "did you mean 4.572?",
		"mass2 = \u22124,0":   "did you mean -4.0?",
		"samples = 20,000":    "did you mean 20000?",
		"samples = 20.000":    "did you mean 20000?",
		"samples = 1 000 000": "did you mean 1000000?",
		"size = 8.5":          "must be a whole number",
		"lambda = nan":        "must be a finite number",
		"lambda = 1e999":      "must be a finite number",
		"lambda = 8 9":        "must be a finite number",
		"lambda = [8]":        "one value",
		"lambda =":            "has no value",
		"action = albergo":    `did you mean "albergo"?`,
		`action = "albergo`:   "check its quotes",
		"size: 8":             "did you mean size = 8?",
		"[theory]":            "top-level keys",
		"SEED = 2":            "already set on line 1",
		`out = "C:\new\runs"`: "single quotes",
		"out = \"caf\xe9\"":   "UTF-8",
	} {
		_, err := parse([]byte("seed = 1\n\n"+line+"\n"), testKeys)
		if err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want line 3 and %q", line, err, want)
		}
	}
}

func TestSavedSettingsReadBackExactly(t *testing.T) {
	entries := []Entry{
		{"action", "hopping", 3}, {"lambda", math.Nextafter(0.3, 1), 4}, {"min-lr", 1e-300, 5},
		{"samples", 2_000_000_000, 6}, {"seed", uint64(math.MaxUint64), 7}, {"save-configs", false, 8},
		{"out", `it's "a" “b” # λ−1`, 9},
	}
	data, err := Encode("run", "v1", entries)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "settings.toml")
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, testKeys); err != nil || !reflect.DeepEqual(got, entries) {
		t.Errorf("got %v, %v from\n%s", got, err, data)
	}
	if got := SavedBy(path); got != "run" {
		t.Errorf("saved by %q", got)
	}
}

func TestATildeIsTheHomeFolder(t *testing.T) {
	t.Setenv("HOME", "/home/x")
	if got, err := parse([]byte(`out = "~/runs/~/a"`), testKeys); err != nil || got[0].Value != "/home/x/runs/~/a" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestFormats(t *testing.T) {
	got, err := Read("testdata/settings-format1.toml", testKeys)
	want := []Entry{{"action", "albergo", 3}, {"size", 16, 4}, {"mass2", -4.0, 5}, {"seed", uint64(1), 6}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("format 1: got %v, %v", got, err)
	}
	_, err = parse([]byte("# Settings of trimap run (format 3).\n"), testKeys)
	if err == nil || !strings.Contains(err.Error(), "update trimap") {
		t.Errorf("format 3: got %v", err)
	}
}

func TestUnreadableFilesAreBadInput(t *testing.T) {
	for _, path := range []string{"testdata/missing.toml", "testdata", "/dev/zero"} {
		if _, err := Read(path, testKeys); !fault.IsInput(err) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

// Whatever is accepted must survive being saved and read again.
func FuzzParse(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("\xff\xfes\x00i\x00z\x00e\x00=\x008\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, err := parse(data, testKeys)
		if err != nil {
			return
		}
		saved, err := Encode("run", "v1", entries)
		if err != nil {
			t.Fatal(err)
		}
		again, err := parse(saved, testKeys)
		if err != nil || len(again) != len(entries) {
			t.Fatalf("%q was saved as %q: %v", data, saved, err)
		}
		for i := range entries {
			if !reflect.DeepEqual(again[i].Value, entries[i].Value) {
				t.Fatalf("%v became %v", entries[i], again[i])
			}
		}
	})
}
