// Package fault marks errors that the user's input caused, so that the
// command line can exit with status 2 for them and 1 for all others.
package fault

import (
	"errors"
	"fmt"
)

type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// Input formats an error as fmt.Errorf does and marks it as bad input.
func Input(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// Flag reports a flag (named without dashes), its value and what is allowed.
func Flag(name string, value any, allowed string, args ...any) error {
	if s, ok := value.(string); ok {
		value = fmt.Sprintf("%q", s)
	}
	return Input("--%s %v: %s", name, value, fmt.Sprintf(allowed, args...))
}

// IsInput reports whether err, or an error it wraps, is bad input.
func IsInput(err error) bool {
	return errors.As(err, new(inputError))
}
