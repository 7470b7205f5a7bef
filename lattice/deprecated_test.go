package lattice

import (
	"slices"
	"testing"
)

func TestTheFlatDeclarationHasTheReleasedNames(t *testing.T) {
	d := Theory{Action: Albergo, Dim: 2, Size: 4, Mass2: -4, Lambda: 8}.Declare()
	var names []string
	for _, o := range d.Observables {
		names = append(names, o.Name)
	}
	if !slices.Equal(names, Observables()) || d.Judge != "cluster" || d.Variables() != 16 || len(d.Ranged) != 4 {
		t.Errorf("it has %v, the judge %q, %d variables and the ranges %v", names, d.Judge, d.Variables(), d.Ranged)
	}
	action, binder := d.Observables[0], d.Observables[4]
	if !action.Steady || action.Fragile || !binder.Fragile || d.Format1().Columns[5].Name != "two_point_0" {
		t.Errorf("it has %+v and %+v, and in format 1 the columns %v", action, binder, d.Format1().Columns)
	}
	// There are two correlators, each with three distances, two masses and a length.
	if got, want := len(d.All()), 7+2*6; got != want {
		t.Errorf("it has %d observables in all, want %d", got, want)
	}
}
