// The component of σ terms, T(z) = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ).
#pragma once
#include "multiscale.cuh"

namespace terms {

using namespace multiscale;

constexpr float kMaxLog = 20.f;  // kernels.MaxLog

// Component is T(z) for the column of thread t < 64, from the network's outputs.
struct Component {
  Channels out;
  int terms;
  float z;

  struct Term {
    float a, b, u, r;  // u = b z + c and r = 1/√(1 + u²)
  };
  struct Derivatives {
    float value, slope, curve;
  };

  // The clamp keeps a NaN, which fminf and fmaxf would hide.
  DEVICE float positive(int row) const {
    const float x = out.even.at(row, thread());
    return expf(fabsf(x) > kMaxLog ? copysignf(kMaxLog, x) : x);
  }

  DEVICE Term term(int i) const {
    const float b = positive(terms + i), u = b * z + out.odd.at(i, thread());
    return {positive(i), b, u, rsqrtf(1.f + u * u)};
  }

  DEVICE Derivatives evaluate() const {
    const float s = positive(0);
    Derivatives d{out.odd.at(0, thread()) + s * z, s, 0.f};
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      const Term t = term(i);
      const float slope = t.a * t.b * t.r * (t.r * t.r);
      d = {d.value + t.a * t.r * t.u, d.slope + slope, d.curve - 3.f * t.b * (slope * t.r * t.r * t.u)};
    }
    return d;
  }

  // seed sets delta to the gradient of g T + h T′ in the outputs.
  DEVICE void seed(const Channels& delta, float g, float h) const {
    const auto setEven = [&](int row, float x) { delta.even.at(row, thread()) = fabsf(out.even.at(row, thread())) > kMaxLog ? 0.f : x; };
    delta.odd.at(0, thread()) = g;
    setEven(0, (g * z + h) * positive(0));
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      const Term t = term(i);
      const float first = t.a * t.r * (t.r * t.r), pulled = h * t.b * first;
      const float byC = first * (g - 3.f * t.u * t.r * t.r * h * t.b);
      delta.odd.at(i, thread()) = byC;
      setEven(i, g * t.a * t.r * t.u + pulled);
      setEven(terms + i, byC * t.b * z + pulled);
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
    const Component::Derivatives d = component(net, c).evaluate();
    phi[net.at(c)] = d.value;
    logSlope[net.at(c)] = logf(d.slope);
  });
}

BACKWARD_KERNEL multiscale_edges(PIPELINE_PARAMETERS, float* edges) {
  using namespace terms;
  findEdges(PIPELINE_ARGUMENTS, edges, [&](const Network<true>& net, Column c, bool ofValue) {
    const Component t = component(net, c);
    t.seed(net.seeds(), ofValue ? 1.f : 0.f, ofValue ? 0.f : 1.f / t.evaluate().slope);
  });
}

// multiscale_gradient adds the path gradient to copies: each site's weights see
// (grad + scale ∂log q/∂φ) ∂T/∂weights, with log q = −z²/2 − log T′.
BACKWARD_KERNEL multiscale_gradient(SHARE_PARAMETERS, const float* grad, float scale) {
  using namespace terms;
  backToWeights(SHARE_ARGUMENTS, [&](const Network<true>& net, Column c) {
    const Component t = component(net, c);
    const Component::Derivatives d = t.evaluate();
    t.seed(net.seeds(), c.samples > 0 ? grad[net.at(c)] - scale * (t.z + d.curve / d.slope) / d.slope : 0.f, 0.f);
  });
}
