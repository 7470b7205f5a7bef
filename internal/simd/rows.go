package simd

// CopyRows copies n ≥ 1 groups: dst[i·dstStride:] = src[i·srcStride:].
func (variant Variant) CopyRows(dst []float32, dstStride int, src []float32, srcStride, n int) {
	_, _ = dst[(n-1)*dstStride+Lanes-1], src[(n-1)*srcStride+Lanes-1]
	if variant != Generic {
		variant.copyRows(&dst[0], dstStride, &src[0], srcStride, n)
		return
	}
	for i := range n {
		copy(dst[i*dstStride:][:Lanes], src[i*srcStride:])
	}
}

// Gather sets the group at tile[i·stride:] to group sites[i] of field. Here and
// in the scatters sites is not empty, and the caller vouches for its range.
func (variant Variant) Gather(tile []float32, stride int, field []float32, sites []int32) {
	_ = tile[(len(sites)-1)*stride+Lanes-1]
	if variant != Generic {
		variant.gather(&tile[0], stride, &field[0], &sites[0], len(sites))
		return
	}
	for i, site := range sites {
		copy(tile[i*stride:][:Lanes], field[site*Lanes:])
	}
}

// Scatter is the reverse of Gather.
func (variant Variant) Scatter(field []float32, sites []int32, tile []float32, stride int) {
	_ = tile[(len(sites)-1)*stride+Lanes-1]
	if variant != Generic {
		variant.scatter(&tile[0], stride, &field[0], &sites[0], len(sites))
		return
	}
	for i, site := range sites {
		copy(field[site*Lanes:][:Lanes], tile[i*stride:])
	}
}

// ScatterAdd is Scatter, adding to field.
func (variant Variant) ScatterAdd(field []float32, sites []int32, tile []float32, stride int) {
	_ = tile[(len(sites)-1)*stride+Lanes-1]
	if variant != Generic {
		variant.scatterAdd(&tile[0], stride, &field[0], &sites[0], len(sites))
		return
	}
	for i, site := range sites {
		for lane, x := range tile[i*stride:][:Lanes] {
			field[int(site)*Lanes+lane] += x
		}
	}
}

// GatherSum adds the groups sites[i] of field, in order, to the group dst.
func (variant Variant) GatherSum(dst, field []float32, sites []int32) {
	_ = dst[Lanes-1]
	switch {
	case len(sites) == 0:
	case variant != Generic:
		variant.gatherSum(&dst[0], &field[0], &sites[0], len(sites))
	default:
		for _, site := range sites {
			for lane, x := range field[int(site)*Lanes:][:Lanes] {
				dst[lane] += x
			}
		}
	}
}
