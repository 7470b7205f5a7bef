package lattice

import (
	"slices"

	"trimap/internal/theories"
	"trimap/internal/theories/scalar"
	"trimap/internal/theories/u1"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
)

// This file keeps the released names that trimap itself does not use.

// Canonical converts a scalar theory's spelling to the one form that all numerics use.
//
// Deprecated: package physics computes the action of any theory.
func (t Theory) Canonical() Action { return scalar.ActionOf(t) }

// Gauge is a U(1) gauge theory on a two-dimensional Lattice. docs/gauge.md defines it.
//
// Deprecated: package physics computes the action of any theory.
type Gauge = gauge.Action

// Gauge returns the theory as the numerics use it, and false if it is not a U(1) theory.
//
// Deprecated: package physics computes the action of any theory.
func (t Theory) Gauge() (Gauge, bool) { return u1.ActionOf(t) }

// These are the parts of a Declaration.
//
// Deprecated: see Declaration.
type (
	// Results gives the mean and the error of an observable, by name.
	Results = theory.Results
	// Symmetries says which transformations leave the action as it is.
	Symmetries = theory.Symmetries
	// Column is one measurement of a sample.
	Column = theory.Column
	// Meter sets a sample's measurements from its raw sums.
	Meter = theory.Meter
	// Derived is a function of those measurements.
	Derived = theory.Derived
	// Barrier names a quantity whose square is a factor of the weight.
	Barrier = theory.Barrier
)

// Order describes the order parameter.
//
// Deprecated: see Declaration.
type Order struct {
	Column                 int
	Title, Symbol, Caption string
}

// Declaration is what a theory tells the rest of trimap about itself, in one flat list.
//
// Deprecated: a result holds the names and the values of its observables.
type Declaration struct {
	Title, Legend               string
	Field                       string
	Shape                       []int
	Picture                     func(site int, at func(variable int) float64) float64
	Sites                       int
	LogZ                        string
	Symmetries                  Symmetries
	Baselines                   []string
	Judge                       string
	Raw                         int
	Columns                     []Column
	NewMeter                    func() Meter
	Coupled                     Meter
	Baked                       string
	Derived                     []Derived
	Order                       Order
	Barrier                     *Barrier
	Primaries                   func(dst, measurements []float64)
	NumPrimaries, MainPrimaries int
	Ranged                      []int
	Observables                 []Observable
	Identity                    string
	Timed                       []string
	Sectors                     []Observable
	Correlators                 []Correlator
	Correlator                  func(results Results) int
	Crossings                   []string
	Sharpness                   func(results Results) float64
	Format1                     func() *Declaration
}

// Observable is a function of the means of some primaries.
//
// Deprecated: see Declaration.
type Observable struct {
	Name, Definition string
	Primaries        []int
	F                func(means []float64) (value float64, gradient []float64)
	Widen            func(value, err float64) float64
	Steady, Fragile  bool
	Pole             bool
	Optional         bool
	Plotted          bool
}

// Correlator holds the observables of a two-point function.
//
// Deprecated: see Declaration.
type Correlator struct {
	TwoPoint, EffectiveMass []Observable
	Length                  Observable
	Connected               bool
	Note                    string
}

// Declare describes a valid theory.
//
// Deprecated: see Declaration.
func (t Theory) Declare() *Declaration { return flatten(theories.Declare(t)) }

func flatten(d *theory.Declaration) *Declaration {
	flat := &Declaration{
		Title: d.Title, Legend: d.Legend, Field: d.Field, Picture: d.Picture, LogZ: d.LogZ,
		Shape: d.Shape, Sites: d.Sites, Symmetries: d.Symmetries, Baselines: d.Baselines, Judge: d.Reference,
		Raw: d.Raw, Columns: d.Columns, NewMeter: d.NewMeter, Coupled: d.Coupled, Baked: d.Remeasured,
		Derived: d.Derived, Order: Order{d.Order.Column, d.Order.Title, d.Order.Symbol, d.Order.Caption},
		Barrier:   d.Barrier,
		Primaries: d.Primaries, NumPrimaries: d.NumPrimaries, MainPrimaries: d.MainPrimaries, Ranged: d.RangeChecked,
		Observables: renamed(d.Observables...), Identity: d.Identity, Timed: d.Timed, Sectors: renamed(d.Sectors...),
		Correlator: d.Correlator, Crossings: d.Crossings, Sharpness: d.Sharpness,
	}
	for _, c := range d.Correlators {
		flat.Correlators = append(flat.Correlators, Correlator{
			renamed(c.TwoPoint...), renamed(c.EffectiveMass...), renamed(c.Length)[0], c.Connected, c.Note,
		})
	}
	if d.Format1 != nil {
		flat.Format1 = func() *Declaration { return flatten(d.Format1()) }
	}
	return flat
}

func renamed(observables ...theory.Observable) (all []Observable) {
	for _, o := range observables {
		all = append(all, Observable{
			o.Name, o.Definition, o.Primaries, o.F, o.Widen, o.Gaussian, o.HeavyTailed, o.Pole, o.Optional, o.Plotted,
		})
	}
	return all
}

// Variables is the number of values in a configuration.
func (d *Declaration) Variables() int { return (&theory.Measurements{Shape: d.Shape}).Variables() }

// All lists the Observables, the Sectors and then, for each correlator, its two-point
// function, its effective masses and its length.
func (d *Declaration) All() []Observable {
	all := slices.Concat(d.Observables, d.Sectors)
	for _, c := range d.Correlators {
		all = append(all, c.All()...)
	}
	return all
}

// All lists the correlator's part of Declaration.All.
func (c Correlator) All() []Observable {
	all := slices.Concat(c.TwoPoint, c.EffectiveMass)
	if c.Length.F != nil {
		all = append(all, c.Length)
	}
	return all
}
