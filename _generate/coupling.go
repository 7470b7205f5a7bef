package main

func init() {
	elementwise("Couple", "replaces s by its tanh, and sets dst = x·exp(s) + t.", func(f *formula) {
		dst, s := f.floats("dst"), f.floats("s")
		x, t, squashed := f.in("x"), f.in("t"), s.load().tanh()
		s.store(squashed)
		dst.store(x.fma(squashed.exp(), t))
	})
	elementwise("CoupleSlope", `takes the gradient of upstream·(x·exp(s) + t) − weight·s, where s = tanh(raw),
in raw and in x.`, func(f *formula) {
		gradRaw, gradX := f.floats("gradRaw"), f.floats("gradX")
		upstream, x, s, weight := f.in("upstream"), f.in("x"), f.in("s"), f.in("weight")
		pulled := upstream.mul(s.exp())
		gradRaw.store(pulled.mul(x).sub(weight).mul(s.fnma(s, 1)))
		gradX.store(pulled)
	})
}
