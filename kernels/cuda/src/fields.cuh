// Random numbers, the action and the loss. Fields are [sites, batch].
#pragma once
#include "reduce.cuh"

constexpr double kHalfLog2Pi = 0.91893853320467274178;

// normal fills z, and sets partial [groups, batch] to parts of its log density.
LIGHT_KERNEL normal(double* partial, int groups, int batch, float* z, int sites, unsigned long long seed,
                    unsigned stream, unsigned long long first, double scale) {
  const double curvature = -0.5 / (scale * scale), constant = -(kHalfLog2Pi + log(scale));
  sumColumns<1>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    const unsigned long long sample = first + b;
    for (int block = group * kWarps + warp; 4 * block < sites; block += groups * kWarps) {
      unsigned w[4];
      formula::philox(w[0], w[1], w[2], w[3], block, 0, stream, sample, sample >> 32, seed, seed >> 32);
      float x[4];
      formula::boxMuller(x[0], x[1], w[0], w[1], scale);
      formula::boxMuller(x[2], x[3], w[2], w[3], scale);
#pragma unroll
      for (int i = 0; i < 4; i++) {
        if (4 * block + i >= sites) break;
        z[(i64)(4 * block + i) * batch + b] = x[i];
        sums[0] += curvature * x[i] * x[i] + constant;
      }
    }
  });
}

// Torus is a lattice.Lattice. boundary is the sign of the bonds that wrap around in time.
struct Torus {
  int sites, dim, size, time;
  float boundary;

  // eachNeighbor calls f(up, its bond, down, its bond) for each direction.
  template <class F>
  DEVICE void eachNeighbor(int site, F f) const {
    unsigned rest = site;
    for (int mu = 0, stride = 1; mu < dim; mu++, stride *= size) {
      const int extent = mu + 1 < dim ? size : time, x = rest % extent, wrap = (extent - 1) * stride;
      const float sign = mu + 1 < dim ? 1.f : boundary;
      const bool last = x + 1 == extent, first = x == 0;
      rest /= size;
      f(last ? site - wrap : site + stride, last ? sign : 1.f, first ? site + wrap : site - stride, first ? sign : 1.f);
    }
  }
};

#define TORUS_PARAMETERS int sites, int dim, int size, int time, float boundary
#define TORUS_ARGUMENTS {sites, dim, size, time, boundary}

// measureSums sets partial [groups, Sums, batch] to parts of the first lattice.Sums.
template <int Sums>
DEVICE void measureSums(double* partial, int groups, int batch, const float* __restrict__ phi, Torus torus) {
  sumColumns<Sums>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    for (int site = group * kWarps + warp; site < torus.sites; site += groups * kWarps) {
      const double p = phi[(i64)site * batch + b], square = p * p, fourth = square * square;
      sums[0] += p;
      torus.eachNeighbor(site, [&](int up, float bond, int, float) {
        const double step = bond * phi[(i64)up * batch + b] - p;
        sums[1] += step * step;
      });
      sums[2] += square;
      sums[3] += fourth;
      if constexpr (Sums > 4) {
        sums[4] += square * p;
        sums[5] += fourth * p;
        sums[6] += fourth * square;
        sums[7] += fourth * (square * p);
        sums[8] += fourth * fourth;
      }
    }
  });
}

LIGHT_KERNEL measure(double* partial, int groups, int batch, const float* __restrict__ phi, TORUS_PARAMETERS) {
  measureSums<4>(partial, groups, batch, phi, TORUS_ARGUMENTS);
}

KERNEL(4) measure_polynomial(double* partial, int groups, int batch, const float* __restrict__ phi, TORUS_PARAMETERS) {
  measureSums<9>(partial, groups, batch, phi, TORUS_ARGUMENTS);
}

// slices sets out [slices, batch] to the sums over the sites with x_μ = t.
LIGHT_KERNEL slices(double* out, const float* __restrict__ phi, int sites, int dim, int size, int time, int batch) {
  sumColumns<1>(out, (dim - 1) * size + time, batch, [&](int group, int warp, int b, double* sums) {
    const int axis = min(group / size, dim - 1), extent = axis + 1 < dim ? size : time;
    int stride = 1;
    for (int mu = 0; mu < axis; mu++) stride *= size;
    for (int i = warp; i < sites / extent; i += kWarps) {
      const int site = (i / stride * extent + group - axis * size) * stride + i % stride;
      sums[0] += phi[(i64)site * batch + b];
    }
  });
}

// force sets grad to −k ∇²φ + c0 + c1 φ + … + c7 φ⁷.
LIGHT_KERNEL force(float* __restrict__ grad, const float* __restrict__ phi, TORUS_PARAMETERS, int batch, float k,
                   float c0, float c1, float c2, float c3, float c4, float c5, float c6, float c7) {
  const Torus torus TORUS_ARGUMENTS;
  for (i64 e = firstElement(); e < (i64)sites * batch; e += elementStride()) {
    const int site = e / batch;
    const float* column = phi + (e - (i64)site * batch);
    const float p = phi[e];
    float bend = 0.f;
    torus.eachNeighbor(site, [&](int up, float upBond, int down, float downBond) {
      formula::AddGap(bend, p, column[(i64)up * batch], upBond);
      formula::AddGap(bend, p, column[(i64)down * batch], downBond);
    });
    float sum;
    formula::Potential(sum, p, bend, c1, c3, k);
    formula::AddPolynomial(sum, p, c0, c2, c4, c5, c6, c7);
    grad[e] = sum;
  }
}

#undef TORUS_PARAMETERS
#undef TORUS_ARGUMENTS

// loss runs as one block. See kernels.Backend for its four outputs. The action is the first
// count sums, with the weights w0, w1, …
LIGHT_KERNEL loss(double* out, const double* sums, const double* logDet, const double* logP, int batch, int count,
                  double w0, double w1, double w2, double w3, double w4, double w5, double w6, double w7, double w8) {
  const auto energy = [&](i64 i) {
    const double weights[] = {w0, w1, w2, w3, w4, w5, w6, w7, w8};
    double action = 0;
#pragma unroll
    for (int k = 0; k < 9; k++)
      if (k < count) action += weights[k] * sums[(i64)k * batch + i];
    return action - logDet[i];
  };
  double sum = 0, top = -1.7976931348623157e308, first = 0, second = 0;
  for (int i = threadIdx.x; i < batch; i += kThreads) {
    sum += energy(i);
    top = fmax(top, -energy(i) - logP[i]);
  }
  sum = blockSum(sum);
  top = blockReduce(top, [](double x, double y) { return fmax(x, y); });
  for (int i = threadIdx.x; i < batch; i += kThreads) {
    const double w = exp(-energy(i) - logP[i] - top);
    first += w;
    second += w * w;
  }
  first = blockSum(first);
  second = blockSum(second);
  if (threadIdx.x == 0) {
    out[0] = sum;
    out[1] = top;
    out[2] = first;
    out[3] = second;
  }
}
