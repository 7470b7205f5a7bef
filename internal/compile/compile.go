// Package compile gives work to a backend only if the backend can do all of it. Otherwise the CPU does the
// work, through copies. The engine calls it in place of Backend.Compile and CompileSOAP.
//
// The holdings free what is compiled. They also take any error, from compiling or from a later copy, so the
// caller must check them before it uses a result.
package compile

import (
	"fmt"

	"trimap/internal/theory"
	"trimap/kernels"
)

// Plan compiles a map. If its component is scored, the result is a kernels.Scorer.
func Plan(h *theory.Holdings, plan kernels.Plan, batch int, train bool) kernels.Transport {
	if h.Err != nil {
		return nil
	}
	lacking := Lacks(h.Backend, plan)
	if len(lacking) == 0 {
		t, err := h.Backend.Compile(plan, batch, train)
		return hold(h, t, err)
	}
	m, err := NewMirror(h, 0)
	if err != nil {
		const text = "%s has no map with %s, and the CPU cannot take its place: %w"
		h.Fail(fmt.Errorf(text, h.Backend.Name(), lacking[0], err))
		return nil
	}
	t, err := m.Host.Compile(plan, batch, train)
	mirrored := mirroredMap{hold(h, t, err), m}
	if scorer, ok := t.(kernels.Scorer); ok {
		return mirroredScorer{mirrored, scorer}
	}
	return mirrored
}

// SOAP compiles that optimizer.
func SOAP(h *theory.Holdings, matrices []kernels.Matrix) kernels.SOAP {
	if p, ok := h.Backend.(kernels.Preconditioner); ok {
		soap, err := p.CompileSOAP(matrices)
		return hold(h, soap, err)
	}
	m, err := NewMirror(h, 1)
	if err != nil {
		h.Fail(err)
		return nil
	}
	soap, err := m.Host.(kernels.Preconditioner).CompileSOAP(matrices)
	return mirroredSOAP{hold(h, soap, err), m}
}

// hold gives the holdings what was compiled, or the error.
func hold[T interface{ Free() }](h *theory.Holdings, compiled T, err error) T {
	h.Fail(err)
	if err == nil {
		h.Defer(compiled.Free)
	}
	return compiled
}

type mirroredMap struct {
	kernels.Transport
	*Mirror
}

func (m mirroredMap) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.Out("phi", phi, func(phi kernels.Buffer) {
		m.Out64("log det", logDet, func(logDet kernels.Buffer) {
			m.Transport.Forward(phi, logDet, m.In("weights", weights), m.In("z", z))
		})
	})
}

func (m mirroredMap) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.Out("gradient", gradWeights, func(gradWeights kernels.Buffer) {
		upstream := m.In("upstream", gradPhi)
		m.Transport.Backward(gradWeights, upstream, m.In("weights", weights), m.In("z", z), m.In("phi", phi), scale)
	})
}

type mirroredScorer struct {
	mirroredMap
	scorer kernels.Scorer
}

func (m mirroredScorer) Lifts(lifts kernels.Buffer) { m.Out64("lifts", lifts, m.scorer.Lifts) }

func (m mirroredScorer) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	m.Out("gradient", gradWeights, func(gradWeights kernels.Buffer) {
		m.scorer.Score(gradWeights, m.In("factors", factors), m.In("weights", weights), m.In("phi", phi))
	})
}

type mirroredSOAP struct {
	kernels.SOAP
	*Mirror
}

func (m mirroredSOAP) Step(weights, state, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	hostWeights, hostState := m.In("weights", weights), m.In("state", state)
	m.SOAP.Step(hostWeights, hostState, m.In("gradient", grad), m.In("rates", rates), m.In64("norm", norm2), h)
	m.back(weights, hostWeights)
	m.back(state, hostState)
}
