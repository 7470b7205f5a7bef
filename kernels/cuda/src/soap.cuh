// The SOAP optimizer of kernels.SOAP. A block takes one matrix through the whole step.
// Its arrays are a few kilobytes, which stay in the multiprocessor's cache.
#pragma once
#include "reduce.cuh"

namespace soap {

constexpr float kRidge = 1e-3f, kFloor = 1e-7f, kTiny = 1e-20f;  // as in package kernels

// Entry is a kernels.Matrix and its kernels.Frame.
struct Entry {
  i64 places, mean, bases[2];
  int rows, firstColumns, columns, copies;
};

DEVICE int padded(int n) { return (n + 15) & ~15; }

// Grid views a padded array, or its transpose. One without data is the identity.
struct Grid {
  float* data;
  int rows, columns, down, across;
  DEVICE float& operator()(int i, int j) const { return data[i * down + j * across]; }
  DEVICE Grid transposed() const { return {data, columns, rows, across, down}; }
  // next is the array of the same shape that follows.
  DEVICE Grid next() const { return {data ? data + padded(rows) * down : nullptr, rows, columns, down, across}; }
};

DEVICE Grid grid(float* data, int rows, int columns) { return {data, rows, columns, padded(columns), 1}; }

// each calls f(i, j) for every entry, and then waits for the block.
template <class F>
DEVICE void each(const Grid& g, F f) {
#pragma unroll 1
  for (int e = threadIdx.x; e < g.rows * g.columns; e += kThreads) f(e / g.columns, e % g.columns);
  __syncthreads();
}

// multiply sets c = a·b. Either factor may be the identity.
DEVICE void multiply(const Grid& c, const Grid& a, const Grid& b) {
  each(c, [&](int i, int j) {
    float sum = !a.data ? b(i, j) : !b.data ? a(i, j) : 0.f;
#pragma unroll 4
    for (int k = 0; k < (a.data && b.data ? a.columns : 0); k++) sum += a(i, k) * b(k, j);
    c(i, j) = sum;
  });
}

// sandwich replaces x by left·x·right.
DEVICE void sandwich(const Grid& x, const Grid& left, const Grid& right, float* room) {
  const Grid between = grid(room, x.rows, x.columns);
  multiply(between, left, x);
  multiply(x, between, right);
}

DEVICE float trace(const Grid& c) {
  float sum = 0.f;
#pragma unroll 1
  for (int i = 0; c.data && i < c.rows; i++) sum += c(i, i);
  return sum;
}

// whiten sets the diagonal that a covariance gives the other side.
DEVICE void whiten(float* diagonal, const Grid& c) {
  const float total = trace(c);
  each(grid(diagonal, 1, c.rows), [&](int, int i) { diagonal[i] = total > 0.f ? 1.f / (c.rows * (c(i, i) / total) + kRidge) : 1.f; });
}

// accumulate adds xᵀ·diagonal·x to a decayed covariance.
DEVICE void accumulate(const Grid& c, const Grid& x, const float* diagonal, float decay) {
  if (!c.data) return;
  each(c, [&](int i, int j) {
    float sum = decay * c(i, j);
#pragma unroll 4
    for (int k = 0; k < x.rows; k++) sum += x(k, i) * diagonal[k] * x(k, j);
    c(i, j) = sum;
  });
}

// renew takes a step of orthogonal iteration, and returns U, which lies at turn.
DEVICE Grid renew(const Grid& basis, float* turn, float* room, float* more) {
  const int n = basis.rows;
  const Grid c = basis.next(), u = grid(turn, n, n), next = grid(room, n, n);
  const float total = trace(c);
  if (!(total > kTiny * (kTiny / kFloor))) return grid(nullptr, n, n);
  each(u, [&](int i, int j) { u(i, j) = i == j ? c(i, j) / total * (1.f + kRidge) + kFloor : c(i, j) / total; });
  multiply(next, basis, u);
  // Thread k takes column j out of column k. A basis has no more columns than the block has threads.
#pragma unroll 1
  for (int j = 0; j < n; j++) {
    const int k = threadIdx.x;
    float overlap = 0.f, norm2 = 0.f;
#pragma unroll 1
    for (int i = 0; j <= k && k < n && i < n; i++) {
      overlap += next(i, j) * next(i, k);
      norm2 += next(i, j) * next(i, j);
    }
#pragma unroll 1
    for (int i = 0; j < k && k < n && i < n; i++) next(i, k) -= overlap / norm2 * next(i, j);
    __syncthreads();
#pragma unroll 1
    for (int i = 0; k == j && i < n; i++) next(i, j) /= sqrtf(norm2);
  }
  __syncthreads();
  multiply(u, basis.transposed(), next);
  each(basis, [&](int i, int j) { basis(i, j) = next(i, j); });
  sandwich(c, u.transposed(), u, more);
  return u;
}

// eachCopy calls f with every place that entry (i, j) of a matrix has in the weights.
template <class F>
DEVICE void eachCopy(const Entry& e, const int* places, int i, int j, F f) {
  const bool second = j >= e.firstColumns;
#pragma unroll 1
  for (int copy = 0; copy < e.copies; copy++) {
    const int start = places[2 * (e.places + (i64)copy * e.rows + i) + second];
    if (start >= 0) f(start + (second ? j - e.firstColumns : j));
  }
}

}  // namespace soap

// soap_step gives each block kRooms arrays of room floats in scratch. The host passes gain = 1 − β.
extern "C" __global__ void __launch_bounds__(kThreads, 2)
    soap_step(float* weights, float* state, const float* grad, const float* rates, const double* norm2, const soap::Entry* entries,
              const int* places, int count, float* scratch, i64 room, double clip, float gain1, float gain2, float stride, float epsilon, float decay,
              int first, int renews) {
  using namespace soap;
  constexpr int kRooms = 4;
  const double norm = sqrt(*norm2);
  if (!isfinite(norm)) return;
  const float shrink = clip > 0 && norm > clip ? (float)(clip / norm) : 1.f;
  const auto place = [&](int i) { return scratch + ((i64)blockIdx.x * kRooms + i) * room; };
#pragma unroll 1
  for (int item = blockIdx.x; item < count; item += gridDim.x) {
    const Entry& e = entries[item];
    const int rows = e.rows, columns = e.columns;
    const Grid mean = grid(state + e.mean, rows, columns), square = mean.next();
    const Grid p = grid(e.bases[0] < 0 ? nullptr : state + e.bases[0], rows, rows);
    const Grid q = grid(e.bases[1] < 0 ? nullptr : state + e.bases[1], columns, columns);
    const Grid g = grid(place(0), rows, columns), move = grid(place(2), rows, columns);
    if (first && p.data) each(p, [&](int i, int j) { p(i, j) = i == j; });
    if (first && q.data) each(q, [&](int i, int j) { q(i, j) = i == j; });

    each(g, [&](int i, int j) {
      float sum = 0.f;
      eachCopy(e, places, i, j, [&](int at) { sum += shrink * rates[at] * grad[at]; });
      g(i, j) = sum;
    });
    sandwich(g, p.transposed(), q, place(1));
    double total = 0;
    each(g, [&](int i, int j) {
      mean(i, j) += gain1 * (g(i, j) - mean(i, j));
      total += square(i, j) += gain2 * (g(i, j) * g(i, j) - square(i, j));
    });
    const float damping = epsilon * sqrtf((float)blockSum(total) / (rows * columns)) + kTiny;
    each(move, [&](int i, int j) { move(i, j) = mean(i, j) / (sqrtf(square(i, j)) + damping); });
    sandwich(move, p, q.transposed(), place(1));
    each(move, [&](int i, int j) {
      eachCopy(e, places, i, j, [&](int at) { weights[at] -= decay * weights[at] + stride * rates[at] * move(i, j); });
    });

    whiten(place(2), p.next());
    whiten(place(3), q.next());
    accumulate(q.next(), g, place(2), 1.f - gain2);
    accumulate(p.next(), g.transposed(), place(3), 1.f - gain2);
    if (!renews) continue;
    const Grid u = renew(p, place(2), place(0), place(1)), v = renew(q, place(3), place(0), place(1));
    sandwich(mean, u.transposed(), v, place(1));
    if (u.data) each(u, [&](int i, int j) { u(i, j) *= u(i, j); });
    if (v.data) each(v, [&](int i, int j) { v(i, j) *= v(i, j); });
    sandwich(square, u.transposed(), v, place(1));
  }
}
