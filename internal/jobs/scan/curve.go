package scan

import (
	"math"
	"slices"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/sampler/stats"
)

const (
	// fewestEffective is the least number of effective proposals behind a number that is given.
	fewestEffective = 100
	// fewestEvents is the least number of rare events behind one. Their count then has
	// an error of a quarter, and from fewer it may fall short by many times its own error.
	fewestEvents = 16
	// smallestMean lies so far above exp(underflow) that no dropped weight can matter to it.
	smallestMean = 1e-280
)

// The quantities of a curve besides the theory's observables.
const logZ, freeEnergy = "log_z", "free_energy"

// curve holds the results of one size.
type curve struct {
	size int
	// names lists the observables that any value has, and plotted those that tell the most.
	names, plotted []string
	// at has the quantities at each value, and effective the number of proposals that they are worth.
	at        []map[string]stats.Value
	effective []float64
	// unseen holds the observables that too few events carry, and unseenAt the values at which any is.
	unseen   map[string]bool
	unseenAt []float64

	// crossing names the quantities that cross at a critical point, and estimates has them at each value.
	crossing  []string
	estimates map[string][]estimate
	critical  theory.Critical
}

// newCurve estimates everything from the finished sums of one size.
func (s *Scan) newCurve(anchors []*anchor, targets []*target, m *sums) *curve {
	c := &curve{size: anchors[0].Size, unseen: map[string]bool{}, estimates: map[string][]estimate{}}
	c.crossing, c.critical = commonCrossings(targets), targets[0].critical
	for _, name := range c.crossing {
		c.estimates[name] = make([]estimate, len(targets))
	}
	variables := theories.Declare(targets[0].theory).Variables()
	for value, t := range targets {
		j := newJackknife(m, value)
		at := map[string]stats.Value{logZ: unknown, freeEnergy: unknown}
		for _, o := range t.observables {
			at[o.Name] = unknown
			c.list(o)
		}
		c.at = append(c.at, at)
		c.effective = append(c.effective, j.total.effective())
		if !(j.total.effective() >= fewestEffective) {
			continue
		}
		at[logZ] = j.logZ(m.PerBlock, variables, s.logZAllowanceAt(anchors, value))
		sites := stats.Number(t.sites)
		at[freeEnergy] = stats.Value{
			Mean: -at[logZ].Mean / sites, Error: at[logZ].Error / sites, Statistical: at[logZ].Statistical / sites,
		}
		for _, o := range t.observables {
			if j.barelySeen(o) {
				c.unseen[o.Name] = true
				c.unseenAt = append(c.unseenAt, s.values[value])
				continue
			}
			e := j.observable(o, growthAt(anchors, value, o.Name))
			at[o.Name] = widened(o, e.value())
			if estimates, crosses := c.estimates[o.Name]; crosses {
				estimates[value] = e
			}
		}
	}
	return c
}

func (c *curve) list(o theory.Observable) {
	if slices.Contains(c.names, o.Name) {
		return
	}
	c.names = append(c.names, o.Name)
	if o.Plotted {
		c.plotted = append(c.plotted, o.Name)
	}
}

// value is unknown for a quantity that the theory does not have there.
func (c *curve) value(i int, name string) stats.Value {
	if v, ok := c.at[i][name]; ok {
		return v
	}
	return unknown
}

func (j *jackknife) logZ(perBlock, variables int, allowance float64) stats.Value {
	const float32ULP = 0x1p-23
	e := j.estimate(1, func(sums weighted, blocks int) float64 { return sums.logMean(float64(blocks * perBlock)) })
	// As in a run, float32 leaves an ulp in the log-determinant for each variable.
	statistical := math.Hypot(e.err(), float32ULP*float64(variables))
	err := stats.Number(math.Hypot(statistical, allowance))
	if !e.known() || !err.Known() {
		return unknown
	}
	return stats.Value{Mean: stats.Number(e.mean), Error: err, Statistical: stats.Number(statistical)}
}

// barelySeen reports whether an observable rests on too few events for an error. A Gaussian one
// has no rare events, and if it is 0 in every proposal, as the action is at β = 0, that is exact.
func (j *jackknife) barelySeen(o theory.Observable) bool {
	return !o.Gaussian && slices.ContainsFunc(o.Primaries, func(p int) bool { return j.events(p) < fewestEvents })
}

func (j *jackknife) observable(o theory.Observable, growth float64) estimate {
	means := make([]float64, len(o.Primaries))
	return j.estimate(growth, func(sums weighted, _ int) float64 {
		for i, p := range o.Primaries {
			means[i] = sums[firstPrimary+p] / sums[weight]
		}
		value, _ := o.F(means)
		return value
	})
}

// widened applies an observable's Widen. One that the data do not bound is only noise, and gets no value.
func widened(o theory.Observable, v stats.Value) stats.Value {
	if o.Widen == nil {
		return v
	}
	widen := func(err stats.Number) stats.Number { return stats.Number(o.Widen(float64(v.Mean), float64(err))) }
	err := widen(v.Error)
	if !err.Known() {
		return unknown
	}
	return stats.Value{Mean: v.Mean, Error: err, Statistical: min(widen(v.Statistical), err)}
}
