// The SOAP optimizer of kernels.SOAP, in three launches. soap_gather forms each matrix's
// gradient from its copies, soap_step gives a block one matrix to turn into a move, and
// soap_scatter applies that to the copies. A matrix's arrays are a few kilobytes, which stay
// in the multiprocessor's cache.
#pragma once
#include "adamw.cuh"
#include "tile.cuh"

namespace soap {

constexpr float kRidge = 1e-3f, kFloor = 1e-7f, kTiny = 1e-20f;  // as in package kernels

// Entry is a kernels.Matrix and its kernels.Frame. Its gradient, and then its move, lie at work.
struct Entry {
  i64 places, work, mean, bases[2];
  int rows, firstColumns, columns, copies;
};

// Piece is a block's elements of a matrix, counted with the padding.
struct Piece {
  int entry, first;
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
  DEVICE float4 load(int i, int j) const {
    return i < rows ? loadSome<false>(&(*this)(i, j), columns - j, across) : splat(0.f);
  }
};

DEVICE Grid grid(float* data, int rows, int columns) { return {data, rows, columns, padded(columns), 1}; }

// Scaled views a grid with its rows times a diagonal, or as they are if that is null.
struct Scaled {
  Grid grid;
  const float* diagonal;
  DEVICE float4 load(int i, int j) const { return (diagonal && i < grid.rows ? diagonal[i] : 1.f) * grid.load(i, j); }
};

// each calls f(i, j) for every fourth entry of each row, and then waits for the block.
template <class F>
DEVICE void each(const Grid& g, F f) {
#pragma unroll 1
  for (int i = rowGroup(); i < g.rows; i += kRowGroups) {
#pragma unroll 1
    for (int j = firstColumn(); j < padded(g.columns); j += kColumns) f(i, j);
  }
  __syncthreads();
}

// unit is four entries of the identity.
DEVICE float4 unit(int i, int j) { return make_float4(i == j, i == j + 1, i == j + 2, i == j + 3); }

// multiply sets c = decay·c + a·diagonal·b, padding and all. Either factor may be the identity.
DEVICE void multiply(const Grid& c, const Grid& a, const Grid& b, const float* diagonal = nullptr, float decay = 0.f) {
  if (!a.data || !b.data) return each(c, [&](int i, int j) { quad(&c(i, j)) = a.data ? a.load(i, j) : b.load(i, j); });
#pragma unroll 1
  for (int n = 0; n < c.columns; n += kColumns) {
#pragma unroll 1
    for (int m = 0; m < c.rows; m += Tile<4>::kRows) {
      Tile<4> t(m, c.rows);
      t.add<kDown, kDown>(a.transposed(), Scaled{b, diagonal}, n, a.columns);
      if (n + t.column() >= padded(c.columns)) continue;
      t.each([&](int r, int row) {
        float4& to = quad(&c(row, n + t.column()));
        to = decay == 0.f ? t.v[r] : decay * to + t.v[r];
      });
    }
  }
  __syncthreads();
}

// sandwich replaces x by left·x·right.
DEVICE void sandwich(const Grid& x, const Grid& left, const Grid& right, float* room) {
  const Grid between = grid(room, x.rows, x.columns);
  multiply(between, left, x);
  multiply(x, between, right);
}

// A basis has no more columns than the block has threads.
DEVICE float trace(const Grid& c) {
  return blockSum(c.data && threadIdx.x < c.rows ? c(threadIdx.x, threadIdx.x) : 0.f);
}

// whiten returns the diagonal that a covariance gives the other side, or null for 1.
DEVICE const float* whiten(float* diagonal, const Grid& c) {
  const float total = trace(c);
  const int i = threadIdx.x;
  if (total > 0.f && i < c.rows) diagonal[i] = 1.f / (c.rows * (c(i, i) / total) + kRidge);
  return total > 0.f ? diagonal : nullptr;
}

// orthonormalize applies Gram-Schmidt to the rows of x. Thread k takes row j out of row k.
DEVICE void orthonormalize(const Grid& x) {
  const int k = threadIdx.x, n = x.rows;
  float own = 1.f;
#pragma unroll 1
  for (int j = 0; j < n; j++) {
    float4 overlap = splat(0.f), norm2 = splat(0.f);
#pragma unroll 4
    for (int i = 0; i < (j <= k && k < n ? padded(n) : 0); i += 4) {
      overlap = overlap + quad(&x(j, i)) * quad(&x(k, i));
      norm2 = norm2 + quad(&x(j, i)) * quad(&x(j, i));
    }
    if (j == k) own = total(norm2);
    const float share = total(overlap) / total(norm2);
#pragma unroll 1
    for (int i = 0; j < k && k < n && i < n; i += 4) quad(&x(k, i)) = quad(&x(k, i)) - share * quad(&x(j, i));
    __syncthreads();
  }
#pragma unroll 1
  for (int i = 0; k < n && i < n; i += 4) quad(&x(k, i)) = 1.f / sqrtf(own) * quad(&x(k, i));
  __syncthreads();
}

// renew takes a step of orthogonal iteration, and returns U, which lies at turn.
DEVICE Grid renew(const Grid& basis, float* turn, float* room) {
  const int n = basis.rows;
  const Grid c = basis.next(), u = grid(turn, n, n), columns = grid(room, n, n);
  const float total = trace(c);
  if (!(total > kTiny * (kTiny / kFloor))) return grid(nullptr, n, n);
  each(u, [&](int i, int j) {
    const float4 x = 1.f / total * quad(&c(i, j));
    quad(&u(i, j)) = x + unit(i, j) * (kRidge * x + splat(kFloor));
  });
  multiply(columns, u.transposed(), basis.transposed());
  orthonormalize(columns);
  multiply(u, basis.transposed(), columns.transposed());
  each(basis, [&](int i, int j) { quad(&basis(i, j)) = columns.transposed().load(i, j); });
  sandwich(c, u.transposed(), u, room);
  return u;
}

// Element is an entry of a matrix, or of its padding, and has a place in each copy.
struct Element {
  // A thread asks for this many copies before it uses any, so that it waits for memory only once.
  static constexpr int kAtOnce = 8;
  const int* places;
  i64 work;
  int copies, stride, column;

  DEVICE Element(const Entry* entries, Piece piece, const int* allPlaces) {
    const Entry& e = entries[piece.entry];
    const int index = piece.first + threadIdx.x, i = index / padded(e.columns), j = index % padded(e.columns);
    const bool second = j >= e.firstColumns;
    places = allPlaces + 2 * (e.places + i) + second;
    work = e.work + index;
    copies = i < e.rows && j < e.columns ? e.copies : 0;
    stride = 2 * e.rows;
    column = second ? j - e.firstColumns : j;
  }

  // locate gives −1 for a copy that lacks the entry.
  DEVICE void locate(int (&at)[kAtOnce], int first) const {
#pragma unroll
    for (int c = 0; c < kAtOnce; c++) at[c] = places[(i64)min(first + c, copies - 1) * stride];
#pragma unroll
    for (int c = 0; c < kAtOnce; c++) at[c] = first + c < copies && at[c] >= 0 ? at[c] + column : -1;
  }
};

}  // namespace soap

// soap_gather sets each matrix's part of work to rate ∘ g, summed over its copies.
LIGHT_KERNEL soap_gather(float* __restrict__ work, const soap::Entry* entries, const int* places,
                         const soap::Piece* pieces, int count, const double* norm2, const float* __restrict__ rates,
                         const float* __restrict__ grad, double clip) {
  using namespace soap;
  const float shrink = clipFactor(norm2, clip);
  for (int i = blockIdx.x; i < count; i += gridDim.x) {
    const Element e(entries, pieces[i], places);
    float sum = 0.f;
#pragma unroll 1
    for (int first = 0; first < e.copies; first += e.kAtOnce) {
      int at[e.kAtOnce];
      float rate[e.kAtOnce], g[e.kAtOnce];
      e.locate(at, first);
#pragma unroll
      for (int c = 0; c < e.kAtOnce; c++) {
        rate[c] = rates[max(at[c], 0)];
        g[c] = grad[max(at[c], 0)];
      }
#pragma unroll
      for (int c = 0; c < e.kAtOnce; c++) sum += at[c] < 0 ? 0.f : shrink * rate[c] * g[c];
    }
    work[e.work] = sum;
  }
}

// soap_scatter moves every copy by its matrix's part of work.
LIGHT_KERNEL soap_scatter(const float* __restrict__ work, const soap::Entry* entries, const int* places,
                          const soap::Piece* pieces, int count, const double* norm2, const float* __restrict__ rates,
                          float* __restrict__ weights, float stride, float decay) {
  using namespace soap;
  if (!isfinite(*norm2)) return;
  for (int i = blockIdx.x; i < count; i += gridDim.x) {
    const Element e(entries, pieces[i], places);
    const float move = work[e.work];
#pragma unroll 1
    for (int first = 0; first < e.copies; first += e.kAtOnce) {
      int at[e.kAtOnce];
      float rate[e.kAtOnce], w[e.kAtOnce];
      e.locate(at, first);
#pragma unroll
      for (int c = 0; c < e.kAtOnce; c++) {
        rate[c] = rates[max(at[c], 0)];
        w[c] = at[c] < 0 ? 0.f : weights[at[c]];
      }
#pragma unroll
      for (int c = 0; c < e.kAtOnce; c++)
        if (at[c] >= 0) weights[at[c]] = w[c] - (decay * w[c] + stride * rate[c] * move);
    }
  }
}

// soap_step gives each block kRooms arrays of room floats in scratch. The host passes gain = 1 − β.
KERNEL(2) soap_step(float* work, float* state, const double* norm2, const soap::Entry* entries, int count,
                    float* scratch, i64 room, float gain1, float gain2, float epsilon, int first, int renews) {
  using namespace soap;
  constexpr int kRooms = 4;
  if (!isfinite(*norm2)) return;
  const auto place = [&](int i) { return scratch + ((i64)blockIdx.x * kRooms + i) * room; };
#pragma unroll 1
  for (int item = blockIdx.x; item < count; item += gridDim.x) {
    const Entry& e = entries[item];
    const int rows = e.rows, columns = e.columns;
    const Grid mean = grid(state + e.mean, rows, columns), square = mean.next();
    const Grid move = grid(work + e.work, rows, columns);
    const Grid between = grid(place(0), rows, columns), h = grid(place(1), rows, columns);
    const auto basis = [&](int side) {
      const int n = side ? columns : rows;
      return grid(e.bases[side] < 0 ? nullptr : state + e.bases[side], n, n);
    };
    const Grid p = basis(0), q = basis(1);
    if (first && p.data) each(p, [&](int i, int j) { quad(&p(i, j)) = unit(i, j); });
    if (first && q.data) each(q, [&](int i, int j) { quad(&q(i, j)) = unit(i, j); });

    multiply(between, p.transposed(), move);
    multiply(h, between, q);
    double sum = 0;
    each(h, [&](int i, int j) {
      float4 m = quad(&mean(i, j)), v = quad(&square(i, j));
      formula::Moments(m, v, quad(&h(i, j)), gain1, gain2);
      quad(&mean(i, j)) = m;
      quad(&square(i, j)) = v;
      sum += total(v);
    });
    const float damping = epsilon * sqrtf((float)blockSum(sum) / (rows * columns)) + kTiny;
    each(move, [&](int i, int j) {
      float4 direction;
      formula::Direction(direction, quad(&mean(i, j)), quad(&square(i, j)), damping);
      quad(&move(i, j)) = direction;
    });
    sandwich(move, p, q.transposed(), between.data);

    const float *l = whiten(place(2), p.next()), *r = whiten(place(3), q.next());
    if (q.data) multiply(q.next(), h.transposed(), h, l, 1.f - gain2);
    if (p.data) multiply(p.next(), h, h.transposed(), r, 1.f - gain2);
#pragma unroll 1
    for (int side = 0; renews && side < 2; side++) {
      const Grid u = renew(basis(side), place(2), place(1));
      // The mean turns with U, and then the square with U ∘ U.
#pragma unroll 1
      for (int moment = 0; u.data && moment < 2; moment++) {
        const Grid x = grid(moment ? square.data : mean.data, rows, columns);
        each(x, [&](int i, int j) { quad(&between(i, j)) = quad(&x(i, j)); });
        if (side == 0) multiply(x, u.transposed(), between);
        if (side == 1) multiply(x, between, u);
        each(u, [&](int i, int j) { quad(&u(i, j)) = quad(&u(i, j)) * quad(&u(i, j)); });
      }
    }
  }
}
