package reproduce

import (
	"slices"

	"trimap/internal/figure"
	"trimap/internal/split"
	"trimap/lattice"
	"trimap/ordering"
)

// Pattern is an ordering with its conditioning sets, by position.
type Pattern struct {
	Lattice  lattice.Lattice
	Order    []int32
	Contexts [][]int32

	name, neighbors string
}

// NewPattern builds the pattern of the named ordering and kind of set.
func NewPattern(l lattice.Lattice, name, neighbors string) (p Pattern, err error) {
	p = Pattern{Lattice: l, name: name, neighbors: neighbors}
	if p.Order, err = ordering.Order(l, name); err == nil {
		p.Contexts, err = ordering.Contexts(l, p.Order, neighbors)
	}
	return p, err
}

// size returns the number of dependencies and the largest set.
func (p Pattern) size() (total, largest int) {
	for _, context := range p.Contexts {
		total += len(context)
		largest = max(largest, len(context))
	}
	return total, largest
}

// bonds is the number of pairs of nearest neighbours, which every kind of set
// but nearest:K holds. Whatever an exact map has beyond them is its fill-in.
func bonds(l lattice.Lattice) int {
	if l.Size == 2 {
		return l.Dim * l.Sites() / 2
	}
	return l.Dim * l.Sites()
}

// positions returns each site's place in the order.
func (p Pattern) positions() []int {
	positions := make([]int, len(p.Order))
	for j, site := range p.Order {
		positions[site] = j
	}
	return positions
}

// mostCells bounds a picture's side. Beyond it a cell covers several positions.
const mostCells = 512

// The classes of a cell, in rising precedence.
const (
	farSite = 1 + iota
	nearestNeighbor
	diagonal
)

// matrix draws the dependencies: row j marks the positions that j conditions on.
// far names those that are not nearest neighbours.
func (p Pattern) matrix(title, far string) figure.Matrix {
	positions := p.positions()
	neighbors, degree := p.Lattice.Neighbors(), 2*p.Lattice.Dim
	stride := split.CeilDiv(len(p.Order), mostCells)
	side := split.CeilDiv(len(p.Order), stride)
	cells := make([]float64, side*side)
	for j, site := range p.Order {
		row := cells[j/stride*side:]
		row[j/stride] = diagonal
		for _, past := range p.Contexts[j] {
			class := float64(farSite)
			if slices.Contains(neighbors[int(site)*degree:][:degree], past) {
				class = nearestNeighbor
			}
			cell := &row[positions[past]/stride]
			*cell = max(*cell, class)
		}
	}
	return figure.Matrix{
		Title: title, X: "position of the past site", Y: "position of the site",
		Columns: side, Values: cells, Stride: stride,
		Classes: []figure.Class{
			{Name: far, Color: figure.Orange},
			{Name: "nearest neighbour", Color: figure.Blue},
			{Name: "the site itself", Color: figure.Grey},
		},
	}
}

// plane draws the plane x₂ = x₃ = 0 around the site at position j: what it
// conditions on, and what else is already known.
func (p Pattern) plane(title string, j int) figure.Matrix {
	width := min(p.Lattice.Size, mostCells)
	height := width
	if p.Lattice.Dim == 1 {
		height = 1
	}
	cells := make([]float64, width*height)
	for class, sites := range [][]int32{p.Order[:j], p.Contexts[j], p.Order[j : j+1]} {
		for _, site := range sites {
			if x := p.Lattice.Coords(int(site)); x[0] < width && x[1] < height && x[2]+x[3] == 0 {
				cells[x[1]*width+x[0]] = float64(class + 1)
			}
		}
	}
	return figure.Matrix{
		Title: title, X: "x₀", Y: "x₁", Columns: width, Values: cells,
		Classes: []figure.Class{
			{Name: "past", Color: figure.Sky},
			{Name: "conditioned on", Color: figure.Red},
			{Name: "the site", Color: figure.Black},
		},
	}
}
