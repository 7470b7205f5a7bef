package simd

import (
	"unsafe"

	"github.com/klauspost/cpuid/v2"
)

// Shape describes the product of A [M, K] and B [K, N] into C [M, N]. B and C
// are row-major with row strides LdB and LdC. A's element (i, k) is at
// i·RowA + k·StepA, so that A may be a transpose. M and N are at least 1.
type Shape struct {
	M, N, K               int
	LdC, RowA, StepA, LdB int
	// Ahead, unless nil, starts about M·N·K/64 numbers that will be used next.
	// The product has them brought into the cache while it runs.
	Ahead *float32
}

// panel is the argument of the assembly; _generate/gemm.go holds its offsets.
type panel struct {
	c, a, b, start              unsafe.Pointer
	m, k, ldC, rowA, stepA, ldB int
	bias                        int
	mask, ahead                 uintptr
	widths                      int
}

// edge holds AVX2's masks: the one for n lanes starts at 8 − n.
var edge = [16]int32{-1, -1, -1, -1, -1, -1, -1, -1}

// Gemm sets C = start + A·B. start is nil for zero, or laid out as C; it may be C.
func (variant Variant) Gemm(c, start, a, b []float32, s *Shape) {
	if start != nil {
		_ = start[(s.M-1)*s.LdC+s.N-1]
	}
	variant.gemm(c, start, a, b, s, 0)
}

// GemmBias sets C = A·B, plus bias[i] in row i.
func (variant Variant) GemmBias(c, bias, a, b []float32, s *Shape) {
	_ = bias[s.M-1]
	variant.gemm(c, bias, a, b, s, 1)
}

// cacheFloats is the size of a core's first cache.
var cacheFloats = max(cpuid.CPU.Cache.L1D, 32<<10) / 4

func (variant Variant) gemm(c, start, a, b []float32, s *Shape, bias int) {
	switch {
	case variant == Generic:
		gemmGeneric(c, start, a, b, s, bias == 1)
	case s.StepA == 1 || s.K*s.LdB <= cacheFloats:
		variant.panels(c, start, a, b, s, bias)
	default:
		// Every term takes another line of A, and those would push B out of the cache. So the sum
		// goes in parts whose rows of B fill half of it. Its order, and so its bits, stay the same.
		part := *s
		most := max(cacheFloats/2/s.LdB, 16)
		for k := 0; k < s.K; k += most {
			part.K = min(most, s.K-k)
			variant.panels(c, start, a[k*s.StepA:], b[k*s.LdB:], &part, bias)
			start, bias = c, 0
		}
	}
}

// set fills the panel in place: to copy one would slow a small product by a twentieth.
func (p *panel) set(start, a []float32, s *Shape, bias int) {
	p.a, p.start = unsafe.Pointer(unsafe.SliceData(a)), unsafe.Pointer(unsafe.SliceData(start))
	p.m, p.k, p.bias = s.M, s.K, bias
	p.ldC, p.rowA, p.stepA, p.ldB = 4*s.LdC, 4*s.RowA, 4*s.StepA, 4*s.LdB
}

// moveTo points the panel at a column of C.
func (p *panel) moveTo(column int, c, start, b []float32, s *Shape) {
	p.c = unsafe.Pointer(&c[column])
	if s.K > 0 {
		p.b = unsafe.Pointer(&b[column])
	}
	if start != nil && p.bias == 0 {
		p.start = unsafe.Pointer(&start[column])
	}
	p.ahead = uintptr(p.b)
	if s.Ahead != nil {
		p.ahead = uintptr(unsafe.Pointer(s.Ahead)) + uintptr(4*column*s.M)
	}
}

func (variant Variant) panels(c, start, a, b []float32, s *Shape, bias int) {
	_ = c[(s.M-1)*s.LdC+s.N-1]
	if s.K > 0 {
		_, _ = a[(s.M-1)*s.RowA+(s.K-1)*s.StepA], b[(s.K-1)*s.LdB+s.N-1]
	}
	var p panel
	p.set(start, a, s, bias)
	args := (*uintptr)(unsafe.Pointer(&p))
	for column := 0; column < s.N; {
		p.moveTo(column, c, start, b, s)
		width := s.N - column
		switch {
		case variant == AVX512:
			width = min(width, 64)
			p.mask = 1<<((width-1)%16+1) - 1
			switch (width - 1) / 16 {
			case 0:
				panel1AVX512(args)
			case 1:
				panel2AVX512(args)
			case 2:
				panel3AVX512(args)
			default:
				panel4AVX512(args)
			}
		case variant == NEON:
			width = panelNEON(&p, width)
		case width >= 16:
			width &^= 15
			p.widths = width / 16
			panel2AVX2(args)
		default:
			width = min(width, 8)
			p.mask = uintptr(unsafe.Pointer(&edge[8-width]))
			panel1AVX2(args)
		}
		column += width
	}
}

// panelNEON takes as many of the columns as one routine can, and returns how many.
func panelNEON(p *panel, columns int) int {
	args := (*uintptr)(unsafe.Pointer(p))
	p.widths = max(columns/16, 1)
	switch {
	case columns >= 16:
		panel4NEON(args)
		return columns &^ 15
	case columns >= 12:
		panel3NEON(args)
	case columns >= 8:
		panel2NEON(args)
	case columns >= 4:
		panel1NEON(args)
	case columns == 3:
		panelPart3NEON(args)
	case columns == 2:
		panelPart2NEON(args)
	default:
		panelPart1NEON(args)
	}
	if columns < 4 {
		return columns
	}
	return columns &^ 3
}

func gemmGeneric(c, start, a, b []float32, s *Shape, bias bool) {
	for i := range s.M {
		row := c[i*s.LdC:][:s.N]
		switch {
		case bias:
			for j := range row {
				row[j] = start[i]
			}
		case start != nil:
			copy(row, start[i*s.LdC:])
		default:
			clear(row)
		}
		k := 0
		for ; k+4 <= s.K; k += 4 {
			x := a[i*s.RowA+k*s.StepA:]
			a0, a1, a2, a3 := x[0], x[s.StepA], x[2*s.StepA], x[3*s.StepA]
			b0, b1 := b[k*s.LdB:][:len(row)], b[(k+1)*s.LdB:][:len(row)]
			b2, b3 := b[(k+2)*s.LdB:][:len(row)], b[(k+3)*s.LdB:][:len(row)]
			for j := range row {
				row[j] += (a0*b0[j] + a1*b1[j]) + (a2*b2[j] + a3*b3[j])
			}
		}
		for ; k < s.K; k++ {
			x := a[i*s.RowA+k*s.StepA]
			for j, y := range b[k*s.LdB:][:len(row)] {
				row[j] += x * y
			}
		}
	}
}

// Transpose sets dst [columns, Round(rows)] to the transpose of src
// [rows, columns], for columns in whole groups. src must have room for
// Round(rows) rows, and the columns of dst past rows are left undefined.
func (variant Variant) Transpose(dst, src []float32, rows, columns int) {
	ld := Round(rows)
	_, _ = dst[groups(columns)*ld-1], src[ld*columns-1]
	size := variant.width()
	if variant != Generic {
		for i := 0; i < rows; i += size {
			variant.transpose(&dst[i], ld, &src[i*columns], columns, columns/size)
		}
		return
	}
	for i := range rows {
		for j, x := range src[i*columns:][:columns] {
			dst[j*ld+i] = x
		}
	}
}
