// Package config owns the text of settings: how a flag's value is parsed, and
// the TOML files that hold flags by name.
package config

import (
	"errors"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
)

// Kind is the type of a setting.
type Kind int

// The kinds, and the Go types that Parse returns for them.
const (
	Word   Kind = iota // string, in lower case
	Path               // string, with a leading ~/ expanded
	Bool               // bool
	Int                // int
	Uint               // uint64
	Float              // float64, finite
	Ints               // []int, separated by commas
	Words              // []string, separated by commas
	Floats             // []float64, separated by commas
)

// dashes maps what a PDF or a word processor makes of "-" back to it.
var dashes = strings.NewReplacer(
	"\u2212", "-", "\u2010", "-", "\u2011", "-", "\u2012", "-",
	"\u2013", "-", "\u2014", "-", "\ufe63", "-", "\uff0d", "-")

// Name returns the flag that a key or an option spells: any letter case, with
// "_" or a typographic dash for "-", and with or without leading dashes.
func Name(key string) string {
	key = strings.ReplaceAll(dashes.Replace(strings.TrimSpace(key)), "_", "-")
	return strings.ToLower(strings.TrimLeft(key, "-"))
}

// Parse converts a value. Its error says what is allowed, and leaves naming
// the flag and the value to the caller.
func (k Kind) Parse(text string) (any, error) {
	if k == Path {
		if strings.TrimSpace(text) == "" {
			return nil, errors.New("must be a path, not empty")
		}
		// No shell expands a "~" in a file, or in --out=~/runs.
		if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(text, "~/") {
			return home + text[1:], nil
		}
		return text, nil
	}
	text = strings.ToLower(dashes.Replace(strings.TrimSpace(text)))
	switch k {
	case Bool:
		return parseBool(text)
	case Int:
		return parseInt(text)
	case Uint:
		if n, err := strconv.ParseUint(text, 10, 64); err == nil {
			return n, nil
		}
		if n, err := parseInt(text); err == nil && n >= 0 {
			return uint64(n), nil
		}
		return nil, fmt.Errorf("must be a whole number from 0 to %d", uint64(math.MaxUint64))
	case Float:
		return parseFloat(text)
	case Ints:
		return parseList(k, text, "whole numbers", parseInt)
	case Floats:
		return parseList(k, text, "finite numbers", parseFloat)
	case Words:
		return parseList(k, text, "names", func(s string) (string, error) { return s, nil })
	default:
		if text == "" {
			return nil, errors.New("must not be empty")
		}
		return text, nil
	}
}

func parseBool(text string) (bool, error) {
	switch text {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

var (
	decimal      = regexp.MustCompile(`^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?$`)
	decimalComma = regexp.MustCompile(`^[+-]?\d*,\d+(e[+-]?\d+)?$`)
	grouped      = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([,.' \x{a0}\x{202f}\x{2009}\x{2019}]\d{3})+$`)
	notDigit     = regexp.MustCompile(`[^\d+-]`)
)

func parseFloat(text string) (float64, error) {
	if decimalComma.MatchString(text) {
		withPoint := strings.Replace(text, ",", ".", 1)
		return 0, fmt.Errorf("must be a number with a decimal point, not a comma: did you mean %s?", withPoint)
	}
	x, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	if err != nil || !decimal.MatchString(text) {
		return 0, errors.New("must be a finite number, such as -4, 0.25 or 1e-3")
	}
	return x, nil
}

// parseInt also takes 1e6 and 8.0, but not 20.000, which is twenty thousand in
// much of the world.
func parseInt(text string) (int, error) {
	if n, err := strconv.Atoi(text); err == nil {
		return n, nil
	}
	if grouped.MatchString(text) {
		digits := notDigit.ReplaceAllString(text, "")
		return 0, fmt.Errorf("must be a whole number without separators: did you mean %s?", digits)
	}
	x, err := parseFloat(text)
	switch {
	case err != nil || x != math.Trunc(x):
		return 0, errors.New("must be a whole number")
	case math.Abs(x) > 1<<53:
		return 0, errors.New("must be a whole number of at most 15 digits")
	}
	return int(x), nil
}
