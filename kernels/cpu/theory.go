package cpu

import (
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/kernels"
)

// theoryKernels give each thread whole samples: as many as the theory computes together.
type theoryKernels struct {
	*backend
	theory                       theory.Vectorized
	variables, raw, width, batch int
	workers                      []*theoryWorker // Each is made when it is first needed.
}

type theoryWorker struct {
	theory.Vectors
	x, force []float32 // [variables, lanes]
	raw      []simd.Totals
}

func (b *backend) CompileTheory(t theory.Theory, batch int) (theory.Kernels, error) {
	return b.compileTheory(t, batch), nil
}

func (b *backend) compileTheory(t theory.Theory, batch int) *theoryKernels {
	d, vectors := t.Declare(), theory.VectorsOf(t)
	width := vectors.VectorCost().Width
	return &theoryKernels{
		backend: b, theory: vectors, variables: d.Variables(), raw: d.Raw, width: width, batch: batch,
		workers: make([]*theoryWorker, min(b.pool.size, split.CeilDiv(batch, width))),
	}
}

func (b *backend) TheoryBytes(t theory.Theory, batch int) int64 {
	k := b.compileTheory(t, batch)
	cost := k.theory.VectorCost()
	each := cost.Own + lanes*int64(2*4*k.variables+8*k.raw)
	return cost.Shared + int64(len(k.workers))*each
}

func (k *theoryKernels) Free() { k.workers = nil }

// each loads every part of the batch into a worker.
func (k *theoryKernels) each(x kernels.Buffer, visit func(w *theoryWorker, part group)) {
	k.pool.run(split.CeilDiv(k.batch, k.width), func(worker, task int) {
		if len(k.workers) < k.pool.size { // Each task then has its own, whichever thread takes it.
			worker = task
		}
		if k.workers[worker] == nil {
			k.workers[worker] = &theoryWorker{
				Vectors: k.theory.NewVectors(k.Variant), raw: make([]simd.Totals, k.raw),
				x: simd.Floats(k.variables * lanes), force: simd.Floats(k.variables * lanes),
			}
		}
		w := k.workers[worker]
		part := group{task * k.width, min(k.width, k.batch-task*k.width), k.batch}
		k.load(w.x, f32(x), k.variables, part)
		visit(w, part)
	})
}

func (k *theoryKernels) Action(action, x kernels.Buffer) {
	k.each(x, func(w *theoryWorker, part group) {
		totals := w.Action(w.x, part.count)
		part.put(f64(action), 0, &totals)
	})
}

func (k *theoryKernels) Force(grad, x kernels.Buffer, scale float64) {
	k.each(x, func(w *theoryWorker, part group) {
		w.Force(w.force, w.x, scale, part.count)
		k.store(f32(grad), w.force, k.variables, part)
	})
}

func (k *theoryKernels) Measure(raw, x kernels.Buffer) {
	k.each(x, func(w *theoryWorker, part group) {
		w.Measure(w.raw, w.x, part.count)
		for i := range w.raw {
			part.put(f64(raw), i, &w.raw[i])
		}
	})
}
