package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// IsList reports whether a setting holds several values.
func (k Kind) IsList() bool { return k == Ints || k == Words || k == Floats }

var (
	// bareComma may separate two numbers, or be the decimal comma of one.
	bareComma      = regexp.MustCompile(`[+-]?[\d.]*\d,\d[\d.]*`)
	otherSeparator = regexp.MustCompile(`[\s\pZ;]`)
	lineBreak      = regexp.MustCompile(`[\s,]*\n[\s,]*`)
	// leadingZero begins a fraction such as that of 0,05, and no number of its own.
	leadingZero = regexp.MustCompile(`[+-]?\d+,0\d+`)
)

// checkCommas refuses a list of numbers that may have been written with decimal commas. Such a list
// sets its numbers apart in another way: by a comma and a space, a semicolon, a space, or a line for each.
func (k Kind) checkCommas(text string) error {
	text = strings.Trim(text, "[], \t\n")
	lines := lineBreak.Split(text, -1)
	suspect := bareComma.FindString(strings.Join(lines, "\n"))
	if k == Words || suspect == "" {
		return nil
	}
	mixed := slices.ContainsFunc(lines, otherSeparator.MatchString)
	lineEach := len(lines) > 1 && !slices.ContainsFunc(lines, holdsSeveralNumbers)
	if fraction := leadingZero.FindString(text); k == Floats && fraction != "" {
		return decimalCommaError(fraction)
	}
	if mixed || lineEach {
		return decimalCommaError(suspect)
	}
	return nil
}

func holdsSeveralNumbers(line string) bool {
	return strings.Contains(line, ",") && !decimalComma.MatchString(strings.ToLower(dashes.Replace(line)))
}

func decimalCommaError(suspect string) error {
	return fmt.Errorf("%s may have a decimal comma, or be two numbers: use decimal points, no separators "+
		`of thousands, and the same "," or ", " between all numbers`, suspect)
}

func parseList[T any](k Kind, text, what string, parse func(string) (T, error)) ([]T, error) {
	if err := k.checkCommas(text); err != nil {
		return nil, err
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") { // as a settings file has it
		text = text[1 : len(text)-1]
	}
	var list []T
	for item := range strings.SplitSeq(text, ",") {
		item = strings.TrimSpace(item)
		v, err := parse(item)
		if err != nil || item == "" {
			return nil, fmt.Errorf("must be %s separated by commas", what)
		}
		list = append(list, v)
	}
	return list, nil
}

// parseArray takes the items of a TOML array.
func (k Kind) parseArray(array []any) (any, error) {
	if !k.IsList() {
		return nil, errors.New("must be one value, not a list")
	}
	items := make([]string, len(array))
	for i, item := range array {
		if _, nested := item.([]any); nested {
			return nil, errors.New("must be one list, not a list of lists")
		}
		items[i] = fmt.Sprint(item)
		if k == Floats && decimalComma.MatchString(items[i]) {
			return nil, decimalCommaError(items[i])
		}
	}
	return k.Parse(strings.Join(items, ", "))
}

var startsNumber = regexp.MustCompile(`^([-+\x{2212}]?\.?\d|[,;\]])`)

// Rejoin undoes what a shell does to a list that has spaces and no quotes. It takes a flag's value and the
// arguments after it, and returns the whole list and the number of those arguments that belong to it.
func (k Kind) Rejoin(value string, following []string) (list string, used int) {
	if !k.IsList() {
		return value, 0
	}
	for _, next := range following {
		continued := strings.HasSuffix(value, ",") && !strings.HasPrefix(next, "--")
		if !continued && (k == Words || !startsNumber.MatchString(next)) {
			break
		}
		value += " " + next
		used++
	}
	return value, used
}
