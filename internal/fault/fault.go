// Package fault marks errors that the user's input caused, so that the
// command line can exit with status 2 for them and 1 for all others.
package fault

import (
	"errors"
	"fmt"
	"strings"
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

// OneOf lists choices as "a, b or c".
func OneOf(choices []string) string {
	last := len(choices) - 1
	if last < 1 {
		return strings.Join(choices, "")
	}
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}

type limitError struct{ error }

func (e limitError) Unwrap() error { return e.error }

// Limit marks an error about input that is well defined, but beyond what trimap
// can compute. Such limits may tighten from one release to the next.
func Limit(err error) error { return limitError{err} }

// ButLimits returns err unless Limit marked it. A reader of stored files uses it,
// so that a file still opens after the limits have tightened.
func ButLimits(err error) error {
	if errors.As(err, new(limitError)) {
		return nil
	}
	return err
}

type deviceFullError struct{ error }

func (e deviceFullError) Unwrap() error { return e.error }

// DeviceFull marks a failure to allocate on a GPU, after which the CPU may yet do the work.
func DeviceFull(err error) error { return deviceFullError{err} }

// IsDeviceFull reports whether DeviceFull marked err, or an error it wraps.
func IsDeviceFull(err error) bool { return errors.As(err, new(deviceFullError)) }
