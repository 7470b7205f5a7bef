package gauge

// Program is straight-line code on slots that hold complex numbers. Its steps are those of
// simd.Products, and each writes a slot that no other step of the program does.
type Program struct {
	Code []int32
	// Runs cut the steps wherever a pivot must be inverted.
	Runs []Run
}

// Run is some steps. Unless Pivot is −1, that slot is then replaced by minus its reciprocal.
type Run struct {
	Start, Steps int
	Pivot        int32
}

// step appends dst = factor · Σ a·b. terms holds a and b in turn.
func (p *Program) step(dst, factor int32, terms []int32) {
	if len(p.Runs) == 0 || p.Runs[len(p.Runs)-1].Pivot >= 0 {
		p.Runs = append(p.Runs, Run{Start: len(p.Code), Pivot: -1})
	}
	p.Runs[len(p.Runs)-1].Steps++
	p.Code = append(p.Code, int32(len(terms)/2))
	p.Code = append(p.Code, terms...)
	p.Code = append(p.Code, factor, dst)
}

// pivot is step, after which dst is inverted.
func (p *Program) pivot(dst int32, terms []int32) {
	p.step(dst, SlotOne, terms)
	p.Runs[len(p.Runs)-1].Pivot = dst
}

// Step locates one in the code.
type Step struct {
	Start int32
	// Inverts is 1 if its result is a pivot.
	Inverts int32
}

// Levels sorts the steps into groups that depend on earlier groups alone.
func (p *Program) Levels(slots int) (levels [][]Step) {
	depth := make([]int, slots)
	for _, run := range p.Runs {
		at := run.Start
		for range run.Steps {
			end, level := at+2*int(p.Code[at])+2, 0
			for _, slot := range p.Code[at+1 : end] {
				level = max(level, depth[slot])
			}
			depth[p.Code[end]] = level + 1
			if level == len(levels) {
				levels = append(levels, nil)
			}
			step := Step{Start: int32(at)}
			if p.Code[end] == run.Pivot {
				step.Inverts = 1
			}
			levels[level] = append(levels[level], step)
			at = end + 1
		}
	}
	return levels
}

// Products counts the multiplications.
func (p *Program) Products() (n int) {
	for _, run := range p.Runs {
		n += run.Steps
	}
	return (len(p.Code) - n) / 2
}
