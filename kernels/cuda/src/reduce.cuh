// Sums in a fixed order. No sum is atomic: blocks write partial sums, and a
// second launch adds them up.
#pragma once
#include "formulas.cuh"

constexpr int kWarps = kThreads / 32;

// blockReduce combines x over the block and gives every thread the result.
// Shared memory holds kWarps doubles.
template <class Op>
DEVICE double blockReduce(double x, Op op) {
  double* warps = reinterpret_cast<double*>(sharedMemory);
#pragma unroll
  for (int step = 16; step > 0; step /= 2) x = op(x, __shfl_xor_sync(kWholeWarp, x, step));
  __syncthreads();
  if (threadIdx.x % 32 == 0) warps[threadIdx.x / 32] = x;
  __syncthreads();
  return op(op(warps[0], warps[1]), op(warps[2], warps[3]));
}

DEVICE double blockSum(double x) {
  return blockReduce(x, [](double a, double b) { return a + b; });
}

// reduceStrip takes V sums over a group's rows, for each sample b of a strip of 32. Items are
// numbered by group and then by strip. visit(group, warp, b, sums) adds to sums[V] the rows
// that fall to one of the kWarps warps, and emit(group, v, b, sum) receives the totals. Lanes
// hold neighbouring samples. Shared memory holds V · kThreads doubles.
template <int V, class Index, class Visit, class Emit>
DEVICE void reduceStrip(Index item, int batch, Visit visit, Emit emit) {
  double* partial = reinterpret_cast<double*>(sharedMemory);  // [V, kWarps, 32]
  const int lane = threadIdx.x % 32, warp = threadIdx.x / 32, strips = (batch + 31) / 32;
  const int group = item / strips, b = item % strips * 32 + lane;
  double sums[V] = {};
  if (b < batch) visit(group, warp, b, sums);
  __syncthreads();
#pragma unroll
  for (int v = 0; v < V; v++) partial[v * kThreads + threadIdx.x] = sums[v];
  __syncthreads();
#pragma unroll
  for (int first = 0; first < V; first += kWarps) {
    const double* p = partial + (first + warp) * kThreads + lane;
    if (first + warp < V && b < batch) emit(group, first + warp, b, (p[0] + p[32]) + (p[64] + p[96]));
  }
}

// sumColumns sets out [groups, V, batch] to those totals.
template <int V, class Visit>
DEVICE void sumColumns(double* out, int groups, int batch, Visit visit) {
  for (i64 item = blockIdx.x; item < (i64)groups * ((batch + 31) / 32); item += gridDim.x)
    reduceStrip<V>(item, batch, visit,
                   [&](int group, int v, int b, double sum) { out[((i64)group * V + v) * batch + b] = sum; });
}

// sum_rows sets partial [groups, batch] to sums over the rows of x [rows, pitch].
LIGHT_KERNEL sum_rows(double* partial, int groups, int batch, const float* x, i64 rows, int pitch) {
  sumColumns<1>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    for (i64 row = group * kWarps + warp; row < rows; row += groups * kWarps) sums[0] += x[row * pitch + b];
  });
}

// sum_groups sets out [n] to the sum over the rows of partial [groups, n]. With
// one group the two may be the same array.
LIGHT_KERNEL sum_groups(double* out, const double* partial, int groups, int n) {
  sumColumns<1>(out, 1, n, [&](int, int warp, int i, double* sums) {
    for (int group = warp; group < groups; group += kWarps) sums[0] += partial[(i64)group * n + i];
  });
}

// Segment says that gradient[to + i], for i < size, is the sum of the copies
// that lie one after another from partial[from] on.
struct Segment {
  i64 to, size, from, copies;
};

// sum_copies adds up the blocks' private weight gradients. Each segment is
// shared among spread blocks. Without the second bound it would spill on sm_70.
KERNEL(8) sum_copies(float* __restrict__ gradient, const float* __restrict__ partial, const Segment* segments,
                     int count, int spread) {
  for (i64 item = blockIdx.x; item < (i64)count * spread; item += gridDim.x) {
    const Segment s = segments[item / spread];
    for (i64 i = item % spread * kThreads + threadIdx.x; i < s.size; i += (i64)spread * kThreads) {
      float sum = 0.f;
#pragma unroll 8
      for (int copy = 0; copy < (int)s.copies; copy++) sum += partial[s.from + copy * s.size + i];
      gradient[s.to + i] = sum;
    }
  }
}

// collect is a scatter turned into a gather. For each of count targets, row
// targets[i] of field [sites, batch] receives the rows sources[starts[i] …
// starts[i+1]) of x [rows, parts, batch], summed over their parts.
LIGHT_KERNEL collect(float* __restrict__ field, const float* __restrict__ x, const int* targets, const i64* starts,
                     const int* sources, int count, int parts, int batch, int add) {
  for (i64 e = firstElement(); e < (i64)count * batch; e += elementStride()) {
    const int i = e / batch, b = e % batch;
    float* to = field + (i64)targets[i] * batch + b;
    float sum = add ? *to : 0.f;
    for (i64 s = starts[i]; s < starts[i + 1]; s++) {
      const float* from = x + (i64)sources[s] * parts * batch + b;
      for (int part = 0; part < parts; part++) sum += from[(i64)part * batch];
    }
    *to = sum;
  }
}
