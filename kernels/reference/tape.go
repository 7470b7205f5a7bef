package reference

import "math"

// num is a number and its place on the tape. Place 0 marks a constant.
type num struct {
	v  float64
	id int32
}

func constant(v float64) num { return num{v: v} }

func constants(values []float64) []num {
	x := make([]num, len(values))
	for i, v := range values {
		x[i] = constant(v)
	}
	return x
}

// edge records ∂(to)/∂(from).
type edge struct {
	from, to int32
	slope    float64
}

// tape records a calculation for reverse-mode differentiation.
type tape struct {
	count int32
	edges []edge
}

func (t *tape) variable(v float64) num {
	t.count++
	return num{v, t.count}
}

func (t *tape) variables(values []float64) []num {
	x := make([]num, len(values))
	for i, v := range values {
		x[i] = t.variable(v)
	}
	return x
}

func (t *tape) link(y, x num, slope float64) {
	if x.id != 0 {
		t.edges = append(t.edges, edge{x.id, y.id, slope})
	}
}

// addGradient adds factor · ∂y/∂x to dst.
func (t *tape) addGradient(dst []float64, factor float64, y num, x []num) {
	g := make([]float64, t.count+1)
	g[y.id] = 1
	for i := len(t.edges) - 1; i >= 0; i-- {
		e := t.edges[i]
		g[e.from] += e.slope * g[e.to]
	}
	for i := range x {
		dst[i] += factor * g[x[i].id]
	}
}

func (t *tape) unary(x num, value, slope float64) num {
	y := t.variable(value)
	t.link(y, x, slope)
	return y
}

// axpy is a·x + y.
func (t *tape) axpy(a float64, x, y num) num {
	sum := t.unary(x, a*x.v+y.v, a)
	t.link(sum, y, 1)
	return sum
}

func (t *tape) add(x, y num) num           { return t.axpy(1, x, y) }
func (t *tape) sub(x, y num) num           { return t.axpy(-1, y, x) }
func (t *tape) scale(a float64, x num) num { return t.unary(x, a*x.v, a) }
func (t *tape) exp(x num) num              { return t.unary(x, math.Exp(x.v), math.Exp(x.v)) }
func (t *tape) log(x num) num              { return t.unary(x, math.Log(x.v), 1/x.v) }

func (t *tape) mul(x, y num) num {
	product := t.unary(x, x.v*y.v, y.v)
	t.link(product, y, x.v)
	return product
}

func (t *tape) pow(x num, p float64) num {
	return t.unary(x, math.Pow(x.v, p), p*math.Pow(x.v, p-1))
}

func (t *tape) tanh(x num) num {
	y := math.Tanh(x.v)
	return t.unary(x, y, 1-y*y)
}

// cdf is Φ(x).
func (t *tape) cdf(x num) num {
	return t.unary(x, math.Erfc(-x.v/math.Sqrt2)/2, math.Exp(logNormal(x.v)))
}

func (t *tape) gelu(x num) num { return t.mul(x, t.cdf(x)) }

func (t *tape) softplus(x num) num {
	return t.unary(x, max(x.v, 0)+math.Log1p(math.Exp(-math.Abs(x.v))), 1/(1+math.Exp(-x.v)))
}

// logSoftplus equals x to rounding below −40, where softplus would underflow.
func (t *tape) logSoftplus(x num) num {
	if x.v < -40 {
		return x
	}
	return t.log(t.softplus(x))
}

// product returns x·W for the row-major matrix [len(x), out] at the start of w.
func (t *tape) product(x, w []num, out int) []num {
	y := make([]num, out)
	for o := range y {
		y[o] = t.variable(0)
		for i := range x {
			y[o].v += x[i].v * w[i*out+o].v
			t.link(y[o], x[i], w[i*out+o].v)
			t.link(y[o], w[i*out+o], x[i].v)
		}
	}
	return y
}
