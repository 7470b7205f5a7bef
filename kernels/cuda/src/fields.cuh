// Random numbers, the action and the loss. Fields are [sites, batch].
#pragma once
#include "reduce.cuh"

constexpr double kHalfLog2Pi = 0.91893853320467274178;

// philox is Philox4x32-10, in place on the counter.
DEVICE void philox(unsigned (&c)[4], unsigned k0, unsigned k1) {
#pragma unroll
  for (int round = 0; round < 10; round++) {
    const unsigned long long p0 = 0xD2511F53ull * c[0], p1 = 0xCD9E8D57ull * c[2];
    c[0] = (unsigned)(p1 >> 32) ^ c[1] ^ k0;
    c[1] = (unsigned)p1;
    c[2] = (unsigned)(p0 >> 32) ^ c[3] ^ k1;
    c[3] = (unsigned)p0;
    k0 += 0x9E3779B9u;
    k1 += 0xBB67AE85u;
  }
}

// normal fills z, and sets partial [groups, batch] to parts of its log density.
extern "C" __global__ void __launch_bounds__(kThreads)
    normal(double* partial, int groups, int batch, float* z, int sites, unsigned long long seed, unsigned stream,
           unsigned long long first, double scale) {
  const double curvature = -0.5 / (scale * scale), constant = -(kHalfLog2Pi + log(scale));
  sumColumns<1>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    const unsigned long long sample = first + b;
    for (int block = group * kWarps + warp; 4 * block < sites; block += groups * kWarps) {
      unsigned words[4] = {(unsigned)block, stream, (unsigned)sample, (unsigned)(sample >> 32)};
      philox(words, (unsigned)seed, (unsigned)(seed >> 32));
      float x[4];
#pragma unroll
      for (int i = 0; i < 4; i += 2) {
        const float u = fminf(((float)(words[i] >> 1) + 0.5f) * 0x1p-31f, 1.f - 0x1p-24f);
        const float radius = (float)scale * sqrtf(-2.f * logf(u));
        sincospif(((float)(words[i + 1] >> 9) + 0.5f) * 0x1p-22f, &x[i + 1], &x[i]);
        x[i] *= radius;
        x[i + 1] *= radius;
      }
#pragma unroll
      for (int i = 0; i < 4; i++) {
        if (4 * block + i >= sites) break;
        z[(i64)(4 * block + i) * batch + b] = x[i];
        sums[0] += curvature * x[i] * x[i] + constant;
      }
    }
  });
}

// eachNeighbor calls f(up, down) for each direction of a periodic lattice.
template <class F>
DEVICE void eachNeighbor(int site, int dim, int size, F f) {
  unsigned rest = site;
  for (int mu = 0, stride = 1; mu < dim; mu++, stride *= size) {
    const int x = rest % size, wrap = (size - 1) * stride;
    rest /= size;
    f(x + 1 < size ? site + stride : site - wrap, x > 0 ? site - stride : site + wrap);
  }
}

// measure sets partial [groups, 4, batch] to parts of Σφ, Σ(∇φ)², Σφ² and Σφ⁴.
extern "C" __global__ void __launch_bounds__(kThreads)
    measure(double* partial, int groups, int batch, const float* __restrict__ phi, int sites, int dim, int size) {
  sumColumns<4>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    for (int site = group * kWarps + warp; site < sites; site += groups * kWarps) {
      const double p = phi[(i64)site * batch + b];
      sums[0] += p;
      eachNeighbor(site, dim, size, [&](int up, int) {
        const double step = phi[(i64)up * batch + b] - p;
        sums[1] += step * step;
      });
      sums[2] += p * p;
      sums[3] += (p * p) * (p * p);
    }
  });
}

// slices sets out [dim, size, batch] to the sums over the sites with x_μ = t.
extern "C" __global__ void __launch_bounds__(kThreads)
    slices(double* out, const float* __restrict__ phi, int sites, int dim, int size, int batch) {
  sumColumns<1>(out, dim * size, batch, [&](int group, int warp, int b, double* sums) {
    int stride = 1;
    for (int mu = 0; mu < group / size; mu++) stride *= size;
    for (int i = warp; i < sites / size; i += kWarps) {
      const int site = (i / stride * size + group % size) * stride + i % stride;
      sums[0] += phi[(i64)site * batch + b];
    }
  });
}

// force sets grad to −k ∇²φ + a φ + b φ³.
extern "C" __global__ void __launch_bounds__(kThreads)
    force(float* __restrict__ grad, const float* __restrict__ phi, int sites, int dim, int size, int batch, float k, float a, float b) {
  for (i64 e = firstElement(); e < (i64)sites * batch; e += elementStride()) {
    const int site = e / batch;
    const float* column = phi + (e - (i64)site * batch);
    const float p = phi[e];
    float bend = 0.f;
    eachNeighbor(site, dim, size, [&](int up, int down) { bend += (p - column[(i64)up * batch]) + (p - column[(i64)down * batch]); });
    grad[e] = k * bend + p * (a + b * p * p);
  }
}

// loss runs as one block. See kernels.Backend for its four outputs.
extern "C" __global__ void __launch_bounds__(kThreads)
    loss(double* out, const double* sums, const double* logDet, const double* logP, int batch, double k, double a, double b) {
  const auto energy = [&](i64 i) { return k / 2 * sums[batch + i] + a * sums[2ll * batch + i] + b * sums[3ll * batch + i] - logDet[i]; };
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
