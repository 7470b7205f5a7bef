// The tile product that all three maps are built from.
//
// A block computes 8R rows by 64 columns of C = AᵀB, each thread R by 4 in
// registers. The operands pass through shared memory in slabs 16 deep, and the
// next slab is fetched into registers while this one is multiplied. An operand
// is a view: anything with
//
//   float4 load(int row, int column) const
//
// which returns four neighbours of a row, and zeros outside the matrix. Gathers
// and convolution patches are views, so they never exist in memory.
#pragma once
#include "formulas.cuh"

constexpr int kColumns = 64;
constexpr int kDepth = 16;
constexpr int kSlab = kDepth * kColumns;  // floats; shared memory starts with two
constexpr int kRowGroups = kThreads / (kColumns / 4);

// With tensor cores, the factors of a product are rounded to TF32, which has 11 bits.
#ifdef TENSOR_CORES
constexpr bool kTensorCores = true;
#else
constexpr bool kTensorCores = false;
#endif

// opaque returns x, hidden from the optimizer. That would otherwise hoist every
// address and bound that follows from x out of the loops over layers and passes,
// and then spill them.
DEVICE int opaque(int x) {
  asm volatile("" : "+r"(x));
  return x;
}

DEVICE unsigned thread() { return (unsigned)opaque(threadIdx.x) % kThreads; }

// A thread's place among rows of 64 columns.
DEVICE int rowGroup() { return thread() / (kColumns / 4); }
DEVICE int firstColumn() { return 4 * (thread() % (kColumns / 4)); }

DEVICE float* slab(int i) { return reinterpret_cast<float*>(sharedMemory) + i * kSlab; }

// Matrix views row-major weights, which start at any alignment.
struct Matrix {
  const float* data;
  int rows, columns;
  DEVICE float4 load(int row, int column) const {
    return row < rows ? loadSome(data + (i64)row * columns + column, columns - column) : splat(0.f);
  }
};

// Plane holds one layer's activations for a tile: [rows, 64].
struct Plane {
  float* data;
  int rows;
  DEVICE float4 load(int row, int column) const {
    return row < rows ? quad(data + row * kColumns + column) : splat(0.f);
  }
  // mine is this thread's four columns of a row.
  DEVICE float4& mine(int row, int column = firstColumn()) const { return quad(data + row * kColumns + column); }
  DEVICE float& at(int row, int column) const { return data[row * kColumns + column]; }
};

// Scratch is a block's private rows of 64 floats. Planes that lie within the
// first nearRows are in shared memory. The others are in device memory, where
// the block's reuse of them keeps them in cache, so a network can have any size.
struct Scratch {
  float* far;  // [blocks, rows, 64]
  int rows, nearRows;
  DEVICE Plane plane(int first, int count) const {
    if (first + count > rows) __trap();
    float* base = first + count <= nearRows ? slab(2) : far + (i64)opaque(blockIdx.x) * rows * kColumns;
    return {base + first * kColumns, count};
  }
};

// The sum of a product runs down a view's rows or across its columns.
enum Direction { kDown, kAcross };

// Row k of a slab is stored with its columns XORed by 8 (k / 4). That keeps
// quads whole, and spreads the transposing stores of kAcross over all 32 banks.
DEVICE int slabIndex(int k, int column) { return k * kColumns + (column ^ (8 * (k / 4))); }

// factor is x as a product takes it.
DEVICE float factor(float x) {
  if constexpr (!kTensorCores) return x;
  unsigned rounded;
  asm("cvt.rna.tf32.f32 %0, %1;" : "=r"(rounded) : "f"(x));
  return __uint_as_float(rounded);
}

// tensorProduct adds A [16, 8] · B [8, 8] to C, in a whole warp. Lane 4g + t gives A(g, t),
// A(g + 8, t), A(g, t + 4) and A(g + 8, t + 4), then B(t, g) and B(t + 4, g). It holds C(g, 2t),
// C(g, 2t + 1), C(g + 8, 2t) and C(g + 8, 2t + 1).
DEVICE void tensorProduct(float& c0, float& c1, float& c2, float& c3, float4 a, float b0, float b1) {
  asm volatile("mma.sync.aligned.m16n8k8.row.col.f32.tf32.tf32.f32 "
               "{%0, %1, %2, %3}, {%4, %5, %6, %7}, {%8, %9}, {%0, %1, %2, %3};"
               : "+f"(c0), "+f"(c1), "+f"(c2), "+f"(c3)
               : "r"(__float_as_uint(a.x)), "r"(__float_as_uint(a.y)), "r"(__float_as_uint(a.z)),
                 "r"(__float_as_uint(a.w)), "r"(__float_as_uint(b0)), "r"(__float_as_uint(b1)));
}

// Staged is a thread's share of a slab that is Width columns wide.
template <int Width, Direction D>
struct Staged {
  static constexpr int kQuads = Width * kDepth / 4 / kThreads;
  // Left undefined, these would hold their registers throughout the kernel.
  float4 v[kQuads] = {};

  template <class View>
  DEVICE void fetch(const View& view, int first, int k) {
#pragma unroll
    for (int j = 0; j < kQuads; j++) {
      const unsigned i = thread() + j * kThreads;
      v[j] = D == kDown ? view.load(k + i / (Width / 4), first + 4 * (i % (Width / 4)))
                        : view.load(first + i / 4, k + 4 * (i % 4));
    }
  }

  DEVICE void store(float* to) const {
#pragma unroll
    for (int j = 0; j < kQuads; j++) {
      const unsigned i = thread() + j * kThreads;
      const float4 x = make_float4(factor(v[j].x), factor(v[j].y), factor(v[j].z), factor(v[j].w));
      if (D == kDown) {
        quad(to + slabIndex(i / (Width / 4), 4 * (i % (Width / 4)))) = x;
      } else {
        float* p = to + slabIndex(4 * (i % 4), i / 4);
        p[0] = x.x;
        p[kColumns] = x.y;
        p[2 * kColumns] = x.z;
        p[3 * kColumns] = x.w;
      }
    }
  }
};

// Tile is a thread's part of the rows from first on of a product with the given
// number of rows. R is 4 or 8.
template <int R>
struct Tile {
  static constexpr int kRows = R * kRowGroups;
  int first, rows;
  float4 v[R];

  DEVICE Tile(int first, int rows) : first(opaque(first)), rows(opaque(rows)) {
#pragma unroll
    for (int r = 0; r < R; r++) v[r] = splat(0.f);
  }

  // With tensor cores, a warp takes 32 rows by 32 columns, and its lane 4g + t the rows from
  // 8t on and the columns from 4g on.
  static_assert(R == 8 || !kTensorCores);
  static DEVICE int warpRow() { return thread() / 64 * 32; }
  static DEVICE int column() { return kTensorCores ? (thread() & 32) + (thread() & 28) : firstColumn(); }
  DEVICE int row(int r) const { return first + (kTensorCores ? warpRow() + 8 * (thread() % 4) : R * rowGroup()) + r; }

  // each calls f(r, row) for this thread's rows that exist.
  template <class F>
  DEVICE void each(F f) const {
#pragma unroll
    for (int r = 0; r < R; r++)
      if (row(r) < rows) f(r, row(r));
  }

  // add accumulates Σₖ a(k, row) b(k, column + 0 … 63) over k < depth. The whole
  // block must call it. It starts with a barrier, so it sees what the block has
  // written, and all reads of a and b are over when any thread returns. With
  // Sums set, thread t < 64 returns Σₖ b(k, column + t).
  template <Direction DA, Direction DB, bool Sums = false, class A, class B>
  DEVICE float add(const A& a, const B& b, int column, int depth) {
    Staged<kRows, DA> nextA;
    Staged<kColumns, DB> nextB;
    float sum = 0.f;
#pragma unroll 1
    for (int k = -kDepth; k < depth; k += kDepth) {
      __syncthreads();
      if (k >= 0) {
        nextA.store(slab(0));
        nextB.store(slab(1));
        __syncthreads();
      }
      if (k + kDepth < depth) {
        nextA.fetch(a, first, k + kDepth);
        nextB.fetch(b, column, k + kDepth);
      }
      if (k < 0) continue;
      if constexpr (kTensorCores) {
        if (first + warpRow() < rows) multiplyOnTensorCores();
      } else if (row(0) < rows) {
        multiplySlabs(min(kDepth, depth - k));
      }
      if (Sums && thread() < kColumns) {
#pragma unroll
        for (int i = 0; i < kDepth; i++) sum += slab(1)[slabIndex(i, thread())];
      }
    }
    return sum;
  }

  // A warp reads two quads of A, each broadcast, and one whole row of B.
  DEVICE void multiplySlabs(int depth) {
#pragma unroll 1
    for (unsigned k = 0; k < (unsigned)depth; k += 4) {
      const float* a = slab(0) + slabIndex(k, R * rowGroup());
      const float* b = slab(1) + slabIndex(k, firstColumn());
#pragma unroll
      for (int i = 0; i < 4; i++) {
        const float4 y = quad(b + i * kColumns);
#pragma unroll
        for (int r = 0; r < R; r += 4) {
          const float4 x = quad(a + i * kColumns + r);
          v[r] = v[r] + x.x * y;
          v[r + 1] = v[r + 1] + x.y * y;
          v[r + 2] = v[r + 2] + x.z * y;
          v[r + 3] = v[r + 3] + x.w * y;
        }
      }
    }
  }

  // The slabs' columns are the rows of tensorProduct's A. A sum does not care in which order it
  // takes k, so lane t reads k = 4t … 4t + 3, and the lanes' swizzles keep them in different banks.
  DEVICE void multiplyOnTensorCores() {
    const float* a = slab(0) + slabIndex(4 * (thread() % 4), warpRow() + (thread() & 28));
    const float* b = slab(1) + slabIndex(4 * (thread() % 4), column());
#pragma unroll
    for (int k = 0; k < 4; k += 2) {
      const float4 x0 = quad(a + k * kColumns), x1 = quad(a + (k + 1) * kColumns);
      const float4 y0 = quad(b + k * kColumns), y1 = quad(b + (k + 1) * kColumns);
      const auto rows = [&](float4& low, float4& high, float first, float second) {
        tensorProduct(low.x, high.x, low.y, high.y, make_float4(y0.x, y0.y, y1.x, y1.y), first, second);
        tensorProduct(low.z, high.z, low.w, high.w, make_float4(y0.z, y0.w, y1.z, y1.w), first, second);
      };
      rows(v[0], v[R / 2], x0.x, x1.x);
      rows(v[1], v[R / 2 + 1], x0.y, x1.y);
      rows(v[2], v[R / 2 + 2], x0.z, x1.z);
      rows(v[3], v[R / 2 + 3], x0.w, x1.w);
    }
  }
};

// Interleaved reorders each 64 rows of a view so that a thread's four columns of
// a product are 16 apart, and neighbouring threads write neighbouring words.
template <class View>
struct Interleaved {
  const View& view;
  static DEVICE int source(unsigned i) { return (i & ~63u) + i % 64 / 4 + 16 * (i % 4); }
  DEVICE float4 load(int row, int column) const { return view.load(source(row), column); }
};

// addGradient adds input · deltaᵀ, summed over depth columns, to the matrix
// gradient [in, out], and with Bias set the sums of delta to the row after it.
// A given word is always updated by the same thread of the block.
template <int R, bool Bias, class Input, class Delta>
DEVICE void addGradient(float* gradient, const Input& input, int in, const Delta& delta, int out, int depth) {
  for (int n = 0; n < out; n += kColumns) {
    for (int m = 0; m < max(in, 1); m += Tile<R>::kRows) {
      Tile<R> t(m, in);
      const float sum = t.template add<kAcross, kAcross, Bias>(input, Interleaved<Delta>{delta}, n, depth);
      const int column = n + t.column() / 4;
      t.each([&](int r, int row) {
        float* p = gradient + (i64)row * out + column;
        if (column < out) p[0] += t.v[r].x;
        if (column + 16 < out) p[16] += t.v[r].y;
        if (column + 32 < out) p[32] += t.v[r].z;
        if (column + 48 < out) p[48] += t.v[r].w;
      });
      const int summed = n + Interleaved<Delta>::source(thread());
      if (Bias && m == 0 && thread() < kColumns && summed < out) gradient[(i64)in * out + summed] += sum;
    }
  }
}
