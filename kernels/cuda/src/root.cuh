// The multiscale map's first site: the quantile of Gaussians in mirror pairs. It
// is one site of each sample and its tails need the digits, so it is in float64.
#pragma once
#include "reduce.cuh"

namespace root {

constexpr double kSqrtHalf = 0.70710678118654752440, kSqrt2Pi = 2.50662827463100050242;

// Point holds, at some x, the probability above it, the density and its slope.
struct Point {
  double tail, density, slope;
};

// Mixture has the weights [3, pairs]. Gaussians 2p and 2p + 1 are pair p.
struct Mixture {
  const float* w;
  int pairs;
  double shift;  // log Σ exp(logit)

  DEVICE Mixture(const float* w, int pairs) : w(w), pairs(pairs) {
    float top = w[0];
    for (int p = 1; p < pairs; p++) top = fmaxf(top, w[p]);
    double sum = 0;
#pragma unroll 1
    for (int p = 0; p < pairs; p++) sum += exp((double)w[p] - top);
    shift = top + log(sum);
  }

  DEVICE double share(int p) const { return exp(w[p] - shift); }
  DEVICE double mean(int p) const { return w[pairs + p]; }
  DEVICE double precision(int p) const { return exp(-(double)w[2 * pairs + p]); }

  // gaussian has half of its pair's probability, and not yet the pair's share.
  DEVICE Point gaussian(int i, double x) const {
    const double k = precision(i / 2), u = (i % 2 ? x + mean(i / 2) : x - mean(i / 2)) * k;
    const double density = 0.5 / kSqrt2Pi * k * exp(-0.5 * u * u);
    return {0.25 * erfc(kSqrtHalf * u), density, -k * u * density};
  }

  // at deals the Gaussians out to each group of Lanes lanes, which share one x.
  template <int Lanes>
  DEVICE Point at(double x) const {
    Point sum{};
#pragma unroll 1
    for (int i = threadIdx.x % Lanes; i < 2 * pairs; i += Lanes) {
      const Point g = gaussian(i, x);
      const double s = share(i / 2);
      sum = {sum.tail + s * g.tail, sum.density + s * g.density, sum.slope + s * g.slope};
    }
    return {laneSum<Lanes>(sum.tail), laneSum<Lanes>(sum.density), laneSum<Lanes>(sum.slope)};
  }
};

constexpr int kLanes = 8;  // for each sample of root_forward

}  // namespace root

// root_forward sets the root's rows of phi and logSlope. It solves for the upper
// tail at |z| by Halley's method, and bisects whenever a step would leave the
// bracket or the density changes much along it.
KERNEL(4) root_forward(float* phi, float* logSlope, const float* z, const float* weights, int pairs, int batch) {
  using namespace root;
  const Mixture mixture(weights, pairs);
  for (int first = blockIdx.x * (kThreads / kLanes); first < batch; first += gridDim.x * (kThreads / kLanes)) {
    const int b = first + threadIdx.x / kLanes;
    const double noise = z[min(b, batch - 1)], size = fabs(noise), target = 0.5 * erfc(kSqrtHalf * size);
    double lo = 0, hi = 0, x = 0, density = 0;
#pragma unroll 1
    for (int p = 0; p < pairs; p++) {
      constexpr double kMedian = 0.7;  // The first guess is that of package cpu.
      const double mean = fabs(mixture.mean(p)), k = mixture.precision(p);
      hi = fmax(hi, mean + size / k);
      x += mixture.share(p) * (mean * fmin(size / kMedian, 1.) + fmax(size - kMedian * fmin(mean * k, 1.), 0.) / k);
    }
    // A warp shuffles as one, so it goes on until all its samples are solved.
    int unsolved = 1;
    for (int round = 0; round < 200 && laneSum<32>(unsolved) > 0; round++) {
      const Point here = mixture.at<kLanes>(x);
      if (!unsolved) continue;
      const double step = (here.tail - target) / here.density, bend = step * here.slope / here.density;
      density = here.density;
      if (fabs(step) * density < 1e-4 * here.tail && fabs(bend) < 1e-4) {
        // What is left after this last step is below 10⁻⁸.
        x += step * (1 - bend / 2);
        density *= 1 + bend;
        unsolved = 0;
        continue;
      }
      (here.tail > target ? lo : hi) = x;
      x += step / (1 + bend / 2);
      if (!(lo < x && x < hi && fabs(bend) < 1.5)) x = (lo + hi) / 2;
    }
    if (b < batch && threadIdx.x % kLanes == 0) {
      phi[b] = copysign(x, noise);
      logSlope[b] = -0.5 * noise * noise - log(kSqrt2Pi * density);
    }
  }
}

// root_backward sets the root's gradient [3, pairs] to the batch's sum of
// (upstream + scale ∂log q/∂φ) ∂φ/∂weights. A block takes a pair.
KERNEL(4) root_backward(float* gradient, const float* upstream, const float* phi, const float* weights, int pairs,
                        int batch, double scale) {
  using namespace root;
  const Mixture mixture(weights, pairs);
  for (int p = blockIdx.x; p < pairs; p += gridDim.x) {
    double sums[3] = {};
    for (int b = threadIdx.x; b < batch; b += kThreads) {
      const double x = fabs((double)phi[b]);
      const Point all = mixture.at<1>(x), near = mixture.gaussian(2 * p, x), far = mixture.gaussian(2 * p + 1, x);
      const double pull = (copysign(1., (double)phi[b]) * upstream[b] + scale * all.slope / all.density) / all.density;
      sums[0] += pull * (near.tail + far.tail - all.tail);
      sums[1] += pull * (near.density - far.density);
      sums[2] += pull * (near.density * (x - mixture.mean(p)) + far.density * (x + mixture.mean(p)));
    }
#pragma unroll
    for (int i = 0; i < 3; i++) {
      const double sum = blockSum(sums[i]);
      if (threadIdx.x == 0) gradient[i * pairs + p] = mixture.share(p) * sum;
    }
  }
}
