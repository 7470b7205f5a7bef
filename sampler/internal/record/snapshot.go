package record

// Snapshots is the number of configurations kept for the report.
const Snapshots = 4

// snapshotSide bounds a Snapshot.
const snapshotSide = 128

// Snapshot is a corner of the last two axes of one configuration.
type Snapshot struct {
	Width  int       `json:"width"`
	Height int       `json:"height"`
	Values []float32 `json:"values"` // [Height, Width]
}

// AddSnapshot keeps a picture of the configuration whose variables at returns.
func (r *Record) AddSnapshot(at func(variable int) float64) {
	shape := append([]int{1}, r.Physics.Shape...)
	rows, columns := shape[len(shape)-2], shape[len(shape)-1]
	s := Snapshot{Width: min(columns, snapshotSide), Height: min(rows, snapshotSide)}
	value := at
	if picture := r.Physics.Picture; picture != nil {
		value = func(site int) float64 { return picture(site, at) }
	}
	for y := range s.Height {
		for x := range s.Width {
			s.Values = append(s.Values, float32(value(y*columns+x)))
		}
	}
	r.Snapshots = append(r.Snapshots, s)
}

// WantsSnapshot picks evenly spaced samples from the first chain.
func (r *Record) WantsSnapshot(sample int) bool {
	every := max((r.Steps()-r.BurnIn)/Snapshots, 1)
	return (sample+1)%every == 0 && sample < Snapshots*every
}
