package config

import (
	"strings"

	"github.com/xrash/smetrics"
)

// synonyms are what other lattice and flow codes call our settings.
var synonyms = map[string]string{
	"l": "size", "d": "dim", "m2": "mass2", "m²": "mass2", "msq": "mass2", "λ": "lambda", "κ": "kappa",
	"learning-rate": "lr", "epochs": "steps", "iterations": "steps", "thermalization": "burn-in",
	"width": "hidden", "depth": "layers", "o": "out",
}

// Suggest returns the name that a mistyped one most likely means, or "".
func Suggest(typed string, names []string) string {
	typed = Name(typed)
	// A name may be one edit away, and one more for every three letters typed, up to three.
	best, least := "", min(3, len(typed)/3+1)+1
	for _, name := range names {
		if name == synonyms[typed] {
			return name
		}
		distance := smetrics.WagnerFischer(typed, name, 1, 1, 1)
		if len(typed) >= 3 && len(name) >= 3 && (strings.Contains(name, typed) || strings.Contains(typed, name)) {
			distance = min(distance, 2)
		}
		if distance < least {
			best, least = name, distance
		}
	}
	return best
}
