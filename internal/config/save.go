package config

import (
	"bufio"
	"bytes"
	"fmt"
	"math"
	"os"
	"strconv"

	"github.com/pelletier/go-toml/v2"
)

// A saved file names its command and format in a first-line comment, since
// every key must be a flag.
const (
	format       = 1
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
func SavedBy(path string) string {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	lines := bufio.NewScanner(f)
	lines.Scan()
	if h, ok := parseHeader(lines.Text()); ok {
		return h.command
	}
	return ""
}
