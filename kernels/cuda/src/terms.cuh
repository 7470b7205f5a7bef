// The component of σ terms, T(z) = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ).
#pragma once
#include "multiscale.cuh"

namespace terms {

using namespace multiscale;

// Component is T(z) for the column of thread t < 64, from the network's outputs.
struct Component {
  Channels out;
  int terms;
  float z;

  // Derivatives are T, T′ and T″.
  struct Derivatives {
    float value, slope, curve;
  };

  DEVICE float odd(int row) const { return out.odd.at(row, thread()); }

  DEVICE float positive(int row) const {
    float x;
    formula::Positive(x, out.even.at(row, thread()));
    return x;
  }

  // evaluate finds the slope, and with it the value or else the curve.
  template <bool Value>
  DEVICE Derivatives evaluate() const {
    Derivatives d{odd(0), positive(0), 0.f};
    formula::MulAdd(d.value, d.slope, z);
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      if (Value) formula::AddTerm(d.value, d.slope, positive(i), positive(terms + i), odd(i), z);
      if (!Value) formula::AddTermCurve(d.slope, d.curve, positive(i), positive(terms + i), odd(i), z);
    }
    return d;
  }

  // seed sets delta to the gradient of g T + h T′ in the outputs.
  DEVICE void seed(const Channels& delta, float g, float h) const {
    const auto setEven = [&](int row, float x) {
      formula::Unclamped(x, out.even.at(row, thread()));
      delta.even.at(row, thread()) = x;
    };
    float byS;
    formula::ScaleBack(byS, g, h, z, positive(0));
    delta.odd.at(0, thread()) = g;
    setEven(0, byS);
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      float byA, byB, byC;
      formula::TermBack(byA, byB, byC, g, h, positive(i), positive(terms + i), odd(i), z);
      delta.odd.at(i, thread()) = byC;
      setEven(i, byA);
      setEven(terms + i, byB);
    }
  }
};

// Past the batch or the wave z is 0, as the context is, so all values stay finite.
template <bool Train>
DEVICE Component component(const Network<Train>& net, Column c) {
  return {net.outputs(), net.map.odd - 1, c.samples > 0 ? net.map.z[net.at(c)] : 0.f};
}

}  // namespace terms

// multiscale_forward sets phi and logSlope [sites, batch] on count spans.
FORWARD_KERNEL multiscale_forward(PIPELINE_PARAMETERS, float* logSlope) {
  using namespace terms;
  draw(PIPELINE_ARGUMENTS, [&](const Network<false>& net, Column c) {
    const Component::Derivatives d = component(net, c).evaluate<true>();
    phi[net.at(c)] = d.value;
    formula::Log(logSlope[net.at(c)], d.slope);
  });
}

BACKWARD_KERNEL multiscale_edges(PIPELINE_PARAMETERS, float* edges) {
  using namespace terms;
  findEdges(PIPELINE_ARGUMENTS, edges, [&](const Network<true>& net, Column c, bool ofValue) {
    const Component t = component(net, c);
    t.seed(net.seeds(), ofValue ? 1.f : 0.f, ofValue ? 0.f : 1.f / t.evaluate<false>().slope);
  });
}

// multiscale_gradient adds the path gradient to copies: each site's weights see
// (grad + scale ∂log q/∂φ) ∂T/∂weights, with log q = −z²/2 − log T′.
BACKWARD_KERNEL multiscale_gradient(SHARE_PARAMETERS, const float* grad, float scale) {
  using namespace terms;
  backToWeights(SHARE_ARGUMENTS, [&](const Network<true>& net, Column c) {
    const Component t = component(net, c);
    const Component::Derivatives d = t.evaluate<false>();
    float total = 0.f, unused;
    if (c.samples > 0) formula::Score(total, unused, grad[net.at(c)], d.slope, d.curve, t.z, scale);
    t.seed(net.seeds(), total, 0.f);
  });
}
