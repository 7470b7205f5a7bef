package config

import (
	"bufio"
	"bytes"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"trimap/internal/store"
)

// A saved file names its command and format in a first-line comment, since
// every key must be a flag.
const (
	format       = 2
	headerLayout = "# Settings of trimap %s (format %d)."
)

type header struct {
	command string
	format  int
}

func parseHeader(line string) (h header, ok bool) {
	_, err := fmt.Sscanf(line, headerLayout, &h.command, &h.format)
	return h, err == nil
}

// Encode writes the settings of a command as a file that Read accepts.
func Encode(command, version string, entries []Entry) ([]byte, error) {
	var b bytes.Buffer
	fmt.Fprintf(&b, headerLayout+"\n# Written by version %s. To repeat the run: trimap %s --config THIS_FILE\n", command, format, version, command)
	for _, e := range entries {
		value := e.Value
		if n, ok := value.(uint64); ok && n > math.MaxInt64 { // TOML's integers are signed
			value = strconv.FormatUint(n, 10)
		}
		if err := toml.NewEncoder(&b).Encode(map[string]any{e.Name: value}); err != nil {
			return nil, err
		}
	}
	return b.Bytes(), nil
}

// SavedBy returns the command whose settings Encode wrote to path, or "" if the
// file is missing or someone else's.
func SavedBy(path string) string { return headerOf(path).command }

// SavedFormat is the format of such a file, or 0.
func SavedFormat(path string) int { return headerOf(path).format }

func headerOf(path string) header {
	f, err := os.Open(path)
	if err != nil {
		return header{}
	}
	defer f.Close()
	lines := bufio.NewScanner(store.Text(f))
	lines.Scan()
	if h, ok := parseHeader(strings.TrimPrefix(lines.Text(), "\ufeff")); ok {
		return h
	}
	return header{}
}
