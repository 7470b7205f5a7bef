package config

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"github.com/pelletier/go-toml/v2"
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

// parseHeader returns the zero header for a line that is none.
func parseHeader(line string) (h header) {
	if _, err := fmt.Sscanf(line, headerLayout, &h.command, &h.format); err != nil {
		return header{}
	}
	return h
}

// Encode writes the settings of a command as a file that Read accepts.
func Encode(command, version string, entries []Entry) ([]byte, error) {
	var b bytes.Buffer
	fmt.Fprintf(&b, headerLayout+"\n", command, format)
	fmt.Fprintf(&b, "# Written by version %s. To repeat the run: trimap %s --config THIS_FILE\n", version, command)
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
	// A file that cannot be read gives one empty line, and so no header.
	data, _ := readStart(path)
	lines, _ := decodeLines(data)
	return parseHeader(lines[0])
}
