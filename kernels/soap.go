package kernels

import "slices"

// Preconditioner is a Backend that has the SOAP optimizer, and honours Wave.Frozen.
type Preconditioner interface {
	// CompileSOAP prepares the optimizer for matrices that share no weight.
	CompileSOAP(matrices []Matrix) (SOAP, error)
}

// SOAP is Adam in the eigenbases of each matrix's gradient covariances (Vyas, Morwani,
// Zhao, Kwun, Shapira, Brandfonbrener, Janson and Kakade, 2024). Each covariance is
// whitened by the other (Lin, Lowe, Dangel, Eschenhagen, Xu and Grosse, 2025).
type SOAP interface {
	// Step updates the weights and the state, which starts as SOAPState zeros. Its
	// other arguments are those of AdamW, and h.Epsilon is relative. For a matrix with
	// the bases P and Q, the covariances L and R in those bases, and g as in AdamW:
	//
	//	H = Pᵀ (rate ∘ g) Q
	//	m = β₁ m + (1 − β₁) H,   v = β₂ v + (1 − β₂) H²,   ε = Epsilon √⟨v⟩ + Tiny
	//	w = w (1 − LR·Decay) − LR √(1 − β₂ᵗ)/(1 − β₁ᵗ) · rate ∘ P [m/(√v + ε)] Qᵀ
	//	L = β₂ L + H r Hᵀ,   R = β₂ R + Hᵀ l H
	//
	// l is diagonal, with 1/lᵢ = Lᵢᵢ/⟨Lᵢᵢ⟩ + Ridge from before the step, and r likewise.
	// They are 1 for a side that has no basis or no covariance yet. The bases start as 1.
	//
	// If Renews(t), each basis then takes a step of orthogonal iteration. The new P is
	// Gram-Schmidt on the columns of P A, where A is L/tr L with each diagonal entry x
	// raised by Ridge·x + Floor. With U = Pᵀ P_new, L becomes Uᵀ L U, m becomes Uᵀ m,
	// and v becomes (U ∘ U)ᵀ v. Q follows in the same way.
	Step(weights, state, grad, rates, norm2 Buffer, h Adam)
	// Free releases the workspace.
	Free()
}

// The constants of SOAP.Step.
const (
	Ridge = 1e-3
	Floor = 1e-7
	Tiny  = 1e-20
	// MaxBasis is the longest side that has a basis. The cost grows as its cube.
	MaxBasis = 128
)

// Renews tells whether SOAP renews its bases in step t, counted from 1. They settle as
// training goes on.
func Renews(t int) bool { return t < 10 || t%(10<<min(t/200, 2)) == 0 }

// Matrix is weights that act on one input: one or two blocks with the same rows, side by
// side. It may have several copies among the weights, which then move together: rate ∘ g
// is their sum, and each takes the whole step.
type Matrix struct {
	Rows    int
	Columns [2]int // of each block; the second may have none
	// Places [copies, Rows] says where each block's part of a row starts in the weights.
	// Both are −1 in a copy that lacks the row.
	Places [][2]int32
}

// Shape gives the numbers of rows and of columns.
func (m Matrix) Shape() (rows, columns int) { return m.Rows, m.Columns[0] + m.Columns[1] }

// AddCopy adds two blocks as a copy. Their row i is row rows[i] of the matrix, or none
// if that is negative. Nil stands for 0, 1, 2 …
func (m *Matrix) AddCopy(first, second Linear, rows []int) {
	m.Columns = [2]int{first.Out, second.Out}
	places := slices.Repeat([][2]int32{{-1, -1}}, m.Rows)
	for i := range first.In {
		row := i
		if rows != nil {
			row = rows[i]
		}
		if row >= 0 {
			places[row] = [2]int32{int32(first.Offset + i*first.Out), int32(second.Offset + i*second.Out)}
		}
	}
	m.Places = append(m.Places, places...)
}

// Frame locates a matrix's part of SOAP's state. Each array is row-major, with both
// sides padded by zeros to a multiple of 16.
type Frame struct {
	// Mean is m, and v follows it.
	Mean int
	// Bases are P and Q, each followed by its covariance, or −1 for a side without one.
	Bases [2]int
}

// SOAPState lays out the state, and returns its length.
func SOAPState(matrices []Matrix) (frames []Frame, n int) {
	pad := func(n int) int { return (n + 15) &^ 15 }
	for _, m := range matrices {
		rows, columns := m.Shape()
		f := Frame{Mean: n, Bases: [2]int{-1, -1}}
		n += 2 * pad(rows) * pad(columns)
		for side, length := range [2]int{rows, columns} {
			if length > 1 && length <= MaxBasis {
				f.Bases[side] = n
				n += 2 * pad(length) * pad(length)
			}
		}
		frames = append(frames, f)
	}
	return frames, n
}
