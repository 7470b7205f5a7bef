package simd

import "trimap/internal/philox"

// normalBlocks is the number of Philox blocks drawn at a time.
const normalBlocks = 16

// Normals is the workspace for drawing normal fields.
type Normals struct {
	block, low, high [normalBlocks * Lanes]uint32
	words            [4][normalBlocks * Lanes]uint32
	z                [4][normalBlocks * Lanes]float32
}

// Normals fills sites groups of dst, stride elements apart, with scale times
// standard normals, for the sites from firstSite on, a multiple of 4. Lane i of site s is entry s%4 of
// philox.Normals(philox.Block(seed, stream, first+i, s/4)).
func (variant Variant) Normals(dst []float32, stride, firstSite, sites int, w *Normals,
	seed uint64, stream philox.Stream, first uint64, scale float32,
) {
	for i := range min(normalBlocks, (sites+3)/4) * Lanes {
		sample := first + uint64(i%Lanes)
		w.block[i], w.low[i], w.high[i] = uint32(i/Lanes), uint32(sample), uint32(sample>>32)
	}
	for site := 0; site < sites; site += 4 * normalBlocks {
		count := min(sites-site, 4*normalBlocks)
		n := (count + 3) / 4 * Lanes
		variant.philox(w.words[0][:n], w.words[1][:], w.words[2][:], w.words[3][:],
			w.block[:], uint32((firstSite+site)/4), uint32(stream), w.low[:], w.high[:], uint32(seed), uint32(seed>>32))
		for i := 0; i < 4; i += 2 {
			variant.boxMuller(w.z[i][:n], w.z[i+1][:], w.words[i][:], w.words[i+1][:], scale)
		}
		for i := range min(4, count) {
			variant.CopyRows(dst[(site+i)*stride:], 4*stride, w.z[i][:], Lanes, (count-i+3)/4)
		}
	}
}
