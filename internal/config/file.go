package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"trimap/internal/fault"
)

// maxFileSize is far above any settings file, and stops a data file given by
// mistake from being read whole.
const maxFileSize = 1 << 20

// Entry is one setting of a file.
type Entry struct {
	Name  string
	Value any // as Kind.Parse returns it
	Line  int
}

// Read returns the settings of a TOML file whose top-level keys are among keys.
func Read(path string, keys map[string]Kind) ([]Entry, error) {
	data, err := readStart(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fault.Flag("config", path, "must be a readable TOML file: %v", pathErr.Err)
	}
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fault.Flag("config", path, "must be a TOML file of at most 1 MiB")
	}
	entries, err := parse(data, keys)
	if err != nil {
		return nil, fault.Input("%s %w", path, err)
	}
	return entries, nil
}

// readStart reads a file up to the first byte that makes it too large.
func readStart(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxFileSize+1))
}

// parse goes line by line, so that each complaint can name its line and its
// fix, and leaves strings and arrays to the TOML library.
func parse(data []byte, keys map[string]Kind) ([]Entry, error) {
	lines, err := decodeLines(data)
	if err != nil || slices.ContainsFunc(lines, func(line string) bool { return strings.ContainsRune(line, 0) }) {
		return nil, errors.New("is not a text file: save the settings as UTF-8")
	}
	if header := parseHeader(lines[0]); header.format > format {
		return nil, fmt.Errorf("has format %d, and this trimap reads up to %d: update trimap", header.format, format)
	}
	var entries []Entry
	for i := 0; i < len(lines); i++ {
		number, line := i+1, plain(lines[i])
		if line == "" {
			continue
		}
		for openArray.MatchString(line) && i+1 < len(lines) {
			i++
			line += "\n" + plain(lines[i])
		}
		entry, err := parseLine(line, keys)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		if j := slices.IndexFunc(entries, func(e Entry) bool { return e.Name == entry.Name }); j >= 0 {
			const twice = "line %d: %s is already set on line %d: remove one of them"
			return nil, fmt.Errorf(twice, number, entry.Name, entries[j].Line)
		}
		entry.Line = number
		entries = append(entries, entry)
	}
	return entries, nil
}

var (
	openArray = regexp.MustCompile(`^[^=]*=\s*\[[^\]]{0,1000}$`)
	noEquals  = regexp.MustCompile(`^([\w-]+)[:\s]+(\S+)$`)
)

func parseLine(line string, keys map[string]Kind) (Entry, error) {
	if strings.HasPrefix(line, "[") {
		const table = "%s starts a table, but settings are top-level keys: remove this line"
		return Entry{}, fmt.Errorf(table, excerpt(line))
	}
	key, text, ok := strings.Cut(line, "=")
	if !ok {
		if m := noEquals.FindStringSubmatch(line); m != nil {
			return Entry{}, fmt.Errorf("%s has no \"=\": did you mean %s = %s?", excerpt(line), Name(m[1]), m[2])
		}
		return Entry{}, fmt.Errorf("%s is not of the form key = value: start a comment with #", excerpt(line))
	}
	key = strings.Trim(strings.TrimSpace(key), `"'`)
	text = strings.TrimSpace(text)
	name := Name(key)
	kind, ok := keys[name]
	if !ok {
		names := slices.Sorted(maps.Keys(keys))
		if likely := Suggest(name, names); likely != "" {
			return Entry{}, fmt.Errorf("unknown key %s: did you mean %s?", excerpt(key), likely)
		}
		return Entry{}, fmt.Errorf("unknown key %s: the keys are %s", excerpt(key), strings.Join(names, ", "))
	}
	if text == "" {
		return Entry{}, fmt.Errorf("%s has no value: give it one, or remove the line", name)
	}
	value, err := parseValue(text, kind)
	if err != nil {
		return Entry{}, fmt.Errorf("%s = %s: %w", name, printable(text), err)
	}
	return Entry{Name: name, Value: value}, nil
}

func parseValue(text string, kind Kind) (any, error) {
	if strings.ContainsRune(text, unicode.ReplacementChar) {
		return nil, errors.New("has a character that is not UTF-8: retype it, or save the file as UTF-8")
	}
	if !strings.ContainsAny(text[:1], `"'[`) {
		if _, err := parseInt(text); err != nil && (kind == Word || kind == Words || kind == Path) {
			return nil, fmt.Errorf("text needs quotes: did you mean %q?", text)
		}
		return kind.Parse(text)
	}
	// The commas are checked first, because the library drops the spaces that tell a decimal comma from a separator.
	if text[0] == '[' && kind.IsList() {
		if err := kind.checkCommas(text); err != nil {
			return nil, err
		}
		if strings.Contains(text, ";") {
			return nil, errors.New("must be separated by commas, not semicolons")
		}
	}
	var doc struct{ V any }
	err := toml.Unmarshal([]byte("V = "+text), &doc)
	s, isString := doc.V.(string)
	if strings.Contains(text, `\`) && (err != nil || strings.ContainsFunc(s, unicode.IsControl)) {
		return nil, errors.New(`a backslash between double quotes starts an escape: use single quotes, or "/"`)
	}
	if err != nil {
		return nil, fmt.Errorf("check its quotes and brackets (%s)", strings.TrimPrefix(err.Error(), "toml: "))
	}
	if isString {
		return kind.Parse(s)
	}
	list, _ := doc.V.([]any)
	return kind.parseArray(list)
}

// printable shortens text from a file and keeps control characters out of the terminal.
func printable(text string) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text))
	if len(runes) > 60 {
		return string(runes[:60]) + "…"
	}
	return string(runes)
}

func excerpt(text string) string { return `"` + printable(text) + `"` }
