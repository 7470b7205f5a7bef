// Package maps lists the transport maps that trimap has. Each owns one folder below this one, and nothing
// but this list imports it. Package transport says what a map must answer.
package maps

import (
	"trimap/internal/maps/flux"
	"trimap/internal/maps/multiscale"
	"trimap/internal/maps/paper"
	"trimap/internal/maps/realnvp"
	"trimap/internal/transport"
)

// List has one line for each folder.
var List = []*transport.Kind{
	paper.Kind,
	realnvp.Kind,
	multiscale.Kind,
	flux.Kind,
}

// Default is the value of --map that every theory has.
const Default = "multiscale"
