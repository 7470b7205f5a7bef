package validate

import (
	"math"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// answer holds exact values by name, log_z among them.
type answer map[string]testkit.Value

// well is the on-site potential less its least value, in a form that keeps its
// digits however deep it is.
type well struct {
	a              lattice.Action
	minimum, depth float64
}

func newWell(a lattice.Action) well {
	if a.A >= 0 {
		return well{a: a}
	}
	return well{a, math.Sqrt(-a.A / (2 * a.B)), -a.A * a.A / (4 * a.B)}
}

func (w well) at(phi float64) float64 {
	if w.a.A >= 0 {
		return phi * phi * (w.a.A + w.a.B*phi*phi)
	}
	return w.a.B * math.Pow((phi-w.minimum)*(phi+w.minimum), 2)
}

// spacing resolves n times the potential, plus a spring of the given stiffness.
func (w well) spacing(n, stiffness float64) float64 {
	return 0.8 / math.Sqrt(stiffness+n*max(2*w.a.A, -4*w.a.A)+16*math.Sqrt(n*w.a.B))
}

// asRing rewrites a lattice that is a ring: 2 × 2 is one of four sites with every bond doubled.
func asRing(t lattice.Theory) lattice.Action {
	a := cases.ActionOf(t)
	if a.Dim == 2 && a.Size == 2 {
		a.Lattice = lattice.Lattice{Dim: 1, Size: 4}
		a.K *= 2
	}
	return a
}

// integral sums a ring of up to four sites by the trapezoid rule, which converges
// exponentially, at any couplings. Its grid lies along the ring's normal modes, each
// with its own spacing, and is filled outwards from every pattern of signs.
func integral(a lattice.Action) answer {
	type point [4]int64
	const reach, farthest = 24, 90 // in the action, from a well's floor and from the lowest floor
	w := newWell(a)
	n, sites := a.Size, float64(a.Size)
	volume := 1.0
	var modes [4][4]float64 // Hartley's basis, times the spacing
	var spacings [4]float64
	for k := range n {
		spacings[k] = w.spacing(1, 4*a.K*math.Pow(math.Sin(math.Pi*float64(k)/sites), 2))
		if k == 0 { // finer, for the kink of |M|
			spacings[k] = 0.3 * w.spacing(sites, 0) * math.Sqrt(sites)
		}
		volume *= spacings[k]
		for x := range n {
			sin, cos := math.Sincos(2 * math.Pi * float64(k*x) / sites)
			modes[k][x] = spacings[k] * (sin + cos) / math.Sqrt(sites)
		}
	}
	measure := func(p point) (action, phi2 float64) {
		var rest [4]float64
		for k := 1; k < n; k++ {
			for x := range n {
				rest[x] += float64(p[k]) * modes[k][x]
			}
		}
		for x := range n {
			phi := float64(p[0])*modes[0][0] + rest[x]
			step := rest[(x+1)%n] - rest[x]
			action = action + a.K/2*step*step + w.at(phi)
			phi2 += (phi - w.minimum) * (phi + w.minimum) / sites
		}
		return action, phi2
	}
	// descend goes downhill with steps from large to small.
	descend := func(p point) (point, float64) {
		least, _ := measure(p)
		for step := int64(1) << 40; step > 0; step /= 2 {
			for range 1000 {
				before := p
				for i := range 2 * n {
					q := p
					q[i/2] += step * int64(1-2*(i%2))
					if s, _ := measure(q); s < least && step <= 1+int64(0.02*w.minimum/spacings[i/2]) {
						p, least = q, s
					}
				}
				if p == before {
					break
				}
			}
		}
		return p, least
	}

	var z, action, phi2, kink float64
	var excess [5]float64 // moments of |M| less the minimum
	seen := map[point]bool{}
	for signs := range 1 << n {
		var seed point
		for k := range n {
			along := 0.0
			for x := range n {
				along += float64(1-2*(signs>>x&1)) * w.minimum * modes[k][x]
			}
			seed[k] = int64(math.Round(along / (spacings[k] * spacings[k])))
		}
		seed, floor := descend(seed)
		if floor > farthest || seen[seed] {
			continue
		}
		seen[seed] = true
		for queue := []point{seed}; len(queue) > 0; queue = queue[1:] {
			p := queue[0]
			s, squares := measure(p)
			weight := math.Exp(-s)
			z += weight
			action += weight * s
			phi2 += weight * squares
			d := math.Abs(float64(p[0])*modes[0][0]) - w.minimum
			term := weight
			for i := range excess {
				excess[i] += term
				term *= d
			}
			// Euler and Maclaurin's terms for the kink, from M's density at 0 and its curvature.
			switch p[0] {
			case 0:
				kink += weight * modes[0][0] * (1.0/6 + 2.0/120)
			case 1, -1:
				kink -= weight * modes[0][0] / 120
			}
			if s >= floor+reach {
				continue
			}
			for i := range 2 * n {
				q := p
				q[i/2] += int64(1 - 2*(i%2))
				if !seen[q] {
					seen[q] = true
					queue = append(queue, q)
				}
			}
		}
	}
	v := w.minimum
	d1, d2, d3, d4 := excess[1]/z, excess[2]/z, excess[3]/z, excess[4]/z
	m2 := v*v + 2*v*d1 + d2
	variance2 := 4*v*v*(d2-d1*d1) + 4*v*(d3-d1*d2) + d4 - d2*d2 // of M²
	kink /= z
	return answer{
		lattice.ActionDensity:    rounded(w.depth + action/z/sites),
		lattice.AbsMagnetization: rounded(v + d1 + kink),
		lattice.ChiAbs:           rounded(sites * (d2 - d1*d1 - 2*(v+d1)*kink)),
		lattice.ChiTwoPoint:      rounded(sites * m2),
		lattice.Binder:           rounded(2.0/3 - variance2/(3*m2*m2)),
		lattice.Phi2:             rounded(v*v + phi2/z),
		lattice.Virial:           rounded(1),
		logZ:                     rounded(math.Log(z*volume) - sites*w.depth),
	}
}

const logZ = "log_z"

func rounded(x float64) testkit.Value { return testkit.Value{Mean: x, Error: 0x1p-50 * math.Abs(x)} }
