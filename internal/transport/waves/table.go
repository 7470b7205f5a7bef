package waves

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/internal/store"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
)

// Functions is the number in a table's basis, the odd ones and then the even ones.
const Functions = 2 * kernels.Shapes

// Float32s rounds the numbers of a table.
func Float32s(x []float64) (y []float32) {
	for _, v := range x {
		y = append(y, float32(v))
	}
	return y
}

// PutTable stores a table as four tensors whose names begin alike.
func PutTable(f *store.File, name string, t *kernels.Table) {
	store.Put(f, name+".knots", t.Knots)
	store.Put(f, name+".base", t.Base)
	store.Put(f, name+".basis", t.Basis, len(t.Knots), Functions)
	store.Put(f, name+".floor", t.Floor)
}

// GetTable reads what PutTable stored.
func GetTable(r *planfile.Reader, name string) *kernels.Table {
	get := func(part string) []float32 { return planfile.Get[float32](r, name+part, store.Any) }
	t := &kernels.Table{Knots: get(".knots"), Floor: get(".floor"), Base: get(".base")}
	t.Basis = planfile.Get[float32](r, name+".basis", len(t.Knots), Functions)
	return t
}

// CheckTable checks a table of a plan, whose base has so many rows. With gaps set, every second bin
// may have no width.
func CheckTable(p *kernels.Multiscale, t *kernels.Table, rows int, gaps bool) error {
	const maxBins = 1 << 13
	n := len(t.Knots)
	if p.Pairs != 0 || p.Terms != 0 || len(t.Base) != rows*n || len(t.Basis) != Functions*n || len(t.Floor) != n-1 {
		return errors.New("the parts of the plan's table do not fit together")
	}
	finite := store.Finite("the table", slices.Concat(t.Knots, t.Base, t.Basis))
	if err := cmp.Or(planfile.Within("bins", len(t.Floor), maxBins), finite); err != nil {
		return err
	}
	sum := 0.0
	for k, floor := range t.Floor {
		sum += float64(floor)
		wide := t.Knots[k] < t.Knots[k+1] && floor >= 0
		gap := gaps && t.Knots[k] == t.Knots[k+1] && floor == 0 && k%2 == 1 && k+2 < n
		if !wide && !gap {
			return fmt.Errorf("bin %d of the table has no width, or a negative floor", k)
		}
	}
	noShare := func(n kernels.Net) bool { return !(n.Floor >= 0 && n.Floor <= 1) }
	if math.Abs(sum-1) > 1e-5 || slices.ContainsFunc(p.Nets, noShare) {
		return errors.New("the floor of the table is no probability")
	}
	return nil
}
