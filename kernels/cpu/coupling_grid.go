package cpu

import (
	"slices"

	"trimap/internal/split"
	"trimap/kernels"
)

// convGrid holds the geometry of the convolutions. Sites go through them in
// tiles of four. The void site, which follows the last tile, holds zeros in every
// field: it stands for masked sites and fills up incomplete tiles.
type convGrid struct {
	sites, taps, tiles int
	half               int // floats that hold the changing sites, in whole tiles

	// Patches are [tiles, taps, sitesPerTile] lists of the sites to read.
	all []int32
	// By the parity of a layer: the sites that it changes, the patches of all
	// sites without those, and the patches of those.
	changing, masked, around [2][]int32
	slots                    [2][]int32 // the groups of a two-channel field that hold s at changing
}

func newConvGrid(p *kernels.Coupling, a *arena) *convGrid {
	g := &convGrid{sites: p.Sites(), taps: p.Taps()}
	tilesOf := func(sites int) int { return split.CeilDiv(sites, sitesPerTile) }
	g.tiles, g.half = tilesOf(g.sites), tilesOf((g.sites+1)/2)*tileWidth
	a.bytes += 4 * int64(g.tiles*sitesPerTile) * int64(4*g.taps+2)
	if a.dry {
		return g
	}
	void := int32(g.tiles * sitesPerTile)
	patches := func(sites []int32) []int32 {
		list := slices.Repeat([]int32{void}, tilesOf(len(sites))*g.taps*sitesPerTile)
		for k := range g.taps {
			offset := p.Tap(k)
			for i, site := range sites {
				list[(i/sitesPerTile*g.taps+k)*sitesPerTile+i%sitesPerTile] = int32(p.Lattice.Shift(int(site), offset))
			}
		}
		return list
	}
	every := make([]int32, g.sites)
	for site := range every {
		every[site] = int32(site)
	}
	g.all = patches(every)
	for parity := range 2 {
		changes := make([]bool, void+1)
		for site := range g.sites {
			changes[site] = p.Changes(parity, site)
			if changes[site] {
				g.changing[parity] = append(g.changing[parity], int32(site))
				g.slots[parity] = append(g.slots[parity], int32(groupAt(site, 2)))
			}
		}
		g.around[parity] = patches(g.changing[parity])
		g.masked[parity] = slices.Clone(g.all)
		for i, site := range g.all {
			if changes[site] {
				g.masked[parity][i] = void
			}
		}
	}
	return g
}

// patch returns one tile's share of a list of patches.
func (g *convGrid) patch(list []int32, tile int) []int32 {
	return list[tile*g.taps*sitesPerTile:][:g.taps*sitesPerTile]
}

// groupAt is the group that holds a site's channel 0, in a field
// [tiles, channels, sitesPerTile, lanes].
func groupAt(site, channels int) int {
	return site/sitesPerTile*channels*sitesPerTile + site%sitesPerTile
}
