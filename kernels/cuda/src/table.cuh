// The component kernels.Table. A thread takes one site and sample.
#pragma once
#include "multiscale.cuh"

namespace table {

using namespace multiscale;

// Knot holds a knot, the floor of the bin that it starts, and the sum of those before.
struct Knot {
  float place, base, floor, below;
  float4 odd, even;  // the basis
};

struct Draw {
  float value, logSlope, lift;
};

struct Slopes {
  float4 odd, even;
};

// Bin lies between two knots, whose logits are taken from the highest. So the formulas get 0 as their top.
struct Bin {
  float width, low, high;
};

// seriesGap is that of package simd, in float32.
DEVICE float seriesGap(float r) {
  const float s = r * r;
  if (s < 4.f) return r * s * s * (s / 1.3e6f - 1.f / 53760);
  const float series = 1.f + s * (1.f / 24 + s * (1.f / 1920)), slope = r * (1.f / 12 + s * (1.f / 480));
  return slope / series - (0.5f + 1.f / expm1f(r) - 1.f / r);
}

// Fixed and Mixed give a knot's base: its own, or one between two rows that lie next apart.
struct Fixed {
  DEVICE float operator()(const Knot* knots, int k) const { return knots[k].base; }
};
struct Mixed {
  const float* row;
  int next;
  float share;
  DEVICE float operator()(const Knot*, int k) const { return row[k] + share * (row[k + next] - row[k]); }
};

DEVICE float4 outputsOf(const Plane& p) {
  return make_float4(p.at(0, thread()), p.at(1, thread()), p.at(2, thread()), p.at(3, thread()));
}

DEVICE void setOutputs(const Plane& p, float4 x) {
  p.at(0, thread()) = x.x;
  p.at(1, thread()) = x.y;
  p.at(2, thread()) = x.z;
  p.at(3, thread()) = x.w;
}

// Density keeps no array: each pass over the knots forms the logits again.
template <class Base>
struct Density {
  const Knot* knots;
  int bins;
  float4 odd, even;
  Base base;
  float top = 0.f;

  // The outputs are those in the column of thread t < 64.
  DEVICE Density(const Knot* knots, int bins, const Channels& out, Base base = {})
      : knots(knots), bins(bins), odd(outputsOf(out.odd)), even(outputsOf(out.even)), base(base) {
    float highest = logit(0);
#pragma unroll 2
    for (int k = 1; k <= bins; k++) highest = fmaxf(highest, logit(k));
    top = highest;
  }

  DEVICE float logit(int k) const { return base(knots, k) + total(knots[k].odd * odd + knots[k].even * even) - top; }

  // each calls f(k, bin k) in order, until that returns false.
  template <class F>
  DEVICE void each(F f) const {
    float low = logit(0);
#pragma unroll 1
    for (int k = 0; k < bins; k++) {
      const Bin bin{knots[k + 1].place - knots[k].place, low, logit(k + 1)};
      if (!f(k, bin)) return;
      low = bin.high;
    }
  }

  // draw takes the quantile of q̃ at Φ(z).
  DEVICE Draw draw(float z, float epsilon) const {
    float sum = 0.f, target;
    each([&](int, Bin bin) {
      formula::AddBin(sum, sum, bin.low, bin.high, 0.f, bin.width);
      return true;
    });
    const float lifted = epsilon * sum;
    formula::Probability(target, z);
    target = fminf(target, 1.f - 0x1p-23f) * (sum + lifted * knots[bins].below);
    float from = 0.f, to = 0.f, running = 0.f;
    int at = 0;
    Bin own{};
    each([&](int k, Bin bin) {
      formula::AddBin(running, running, bin.low, bin.high, 0.f, bin.width);
      at = k;
      own = bin;
      from = to;
      to = running + lifted * knots[k + 1].below;
      return target >= to;
    });
    // The share is counted from the bin's denser end: first in mass, and then in width.
    const bool rises = own.high > own.low;
    const float part = fminf((target - from) / (to - from + 1e-37f), 1.f);
    float share = rises ? 1.f - part : part, mean, height;
    formula::BinMean(mean, own.high, own.low);
    formula::BinQuantile(share, height, own.high, own.low, mean);
    Draw d{rises ? knots[at + 1].place - share * own.width : knots[at].place + share * own.width};
    formula::BinDensity(d.logSlope, d.lift, own.low, own.high, 0.f, own.width, lifted * knots[at].floor,
                        log1pf(epsilon), sum * (1.f + epsilon), height, mean);
    formula::LogSlope(d.logSlope, z);
    return d;
  }

  // score is the gradient of factor · log q(φ) in the outputs.
  DEVICE Slopes score(float phi, float factor) const {
    Slopes s{splat(0.f), splat(0.f)};
    const auto add = [&](int k, float weight) { s = {s.odd + weight * knots[k].odd, s.even + weight * knots[k].even}; };
    float sum = 0.f, byLow = 0.f, byHigh;
    int at = 0;
    Bin own{};
    each([&](int k, Bin bin) {
      formula::BinSlopes(sum, byLow, byHigh, bin.low, bin.high, 0.f, bin.width);
      add(k, byLow);
      byLow = byHigh;
      if (k == 0 || phi >= knots[k].place) {
        at = k;
        own = bin;
      }
      return true;
    });
    add(bins, byLow);
    const float t = (phi - knots[at].place) / own.width + seriesGap(own.high - own.low);
    add(at, -sum * (1.f - t));
    add(at + 1, -sum * t);
    return {-factor / sum * s.odd, -factor / sum * s.even};
  }
};

// seedScore sets a column's gradient in the outputs to that of factor · log q. density() returns its Density.
template <class F>
DEVICE void seedScore(const Network<true>& net, Column c, const float* factors, F density) {
  Slopes s{splat(0.f), splat(0.f)};
  if (c.samples > 0) s = density().score(net.map.phi[net.at(c)], factors[c.b]);
  setOutputs(net.seeds().odd, s.odd);
  setOutputs(net.seeds().even, s.even);
}

}  // namespace table

// multiscale_draw sets phi, logSlope and lift [sites, batch] on count spans. lift is log q̃ − log q.
FORWARD_KERNEL multiscale_draw(PIPELINE_PARAMETERS, float* logSlope, float* lift, const table::Knot* knots, int bins) {
  using namespace table;
  draw(PIPELINE_ARGUMENTS, [&](const Network<false>& net, Column c) {
    const Draw d = Density<Fixed>(knots, bins, net.outputs()).draw(z[net.at(c)], net.wave.floor);
    phi[net.at(c)] = d.value;
    logSlope[net.at(c)] = d.logSlope;
    lift[net.at(c)] = d.lift;
  });
}

// multiscale_score adds to copies the gradient of Σ factor · log q(φ).
BACKWARD_KERNEL multiscale_score(SHARE_PARAMETERS, const float* factors, const table::Knot* knots, int bins) {
  using namespace table;
  backToWeights(SHARE_ARGUMENTS, [&](const Network<true>& net, Column c) {
    seedScore(net, c, factors, [&] { return Density<Fixed>(knots, bins, net.outputs()); });
  });
}
