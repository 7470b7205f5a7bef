// Package theories lists the theories that trimap has. Each owns one folder below this one, and nothing
// but this list imports it. docs/architecture.md shows how to add one.
package theories

import (
	"trimap/internal/theories/scalar"
	"trimap/internal/theories/u1"
	"trimap/internal/theory"
)

// List has one line for each folder.
var List = []theory.Family{
	scalar.Family,
	u1.Family,
}
