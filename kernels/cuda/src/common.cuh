// Types and arithmetic that all kernels share.
//
// Every grid and block is one-dimensional, and a kernel strides over its work or
// gets it in rounds, so no shape can exceed a launch limit. Offsets into device memory are
// 64 bits wide. A parameter is at most 8 bytes, which is all that
// gorgonia.org/cu copies.
#pragma once

#define DEVICE __device__ __forceinline__
// A KERNEL gets few enough registers that a multiprocessor holds so many of its blocks. A LIGHT_KERNEL needs few.
#define KERNEL(blocks) extern "C" __global__ void __launch_bounds__(kThreads, blocks)
#define LIGHT_KERNEL extern "C" __global__ void __launch_bounds__(kThreads)

typedef long long i64;

constexpr int kThreads = 128;  // in every block
constexpr unsigned kWholeWarp = 0xffffffffu;

// All shared memory is dynamic, so that a launch states its size.
extern __shared__ float4 sharedMemory[];

DEVICE i64 firstElement() { return (i64)blockIdx.x * kThreads + threadIdx.x; }
DEVICE i64 elementStride() { return (i64)gridDim.x * kThreads; }

DEVICE float4 splat(float x) { return make_float4(x, x, x, x); }
DEVICE float4 operator+(float4 a, float4 b) { return make_float4(a.x + b.x, a.y + b.y, a.z + b.z, a.w + b.w); }
DEVICE float4 operator-(float4 a, float4 b) { return make_float4(a.x - b.x, a.y - b.y, a.z - b.z, a.w - b.w); }
DEVICE float4 operator*(float4 a, float4 b) { return make_float4(a.x * b.x, a.y * b.y, a.z * b.z, a.w * b.w); }
DEVICE float4 operator*(float a, float4 b) { return splat(a) * b; }
DEVICE float total(float4 a) { return (a.x + a.y) + (a.z + a.w); }

// quad is the four floats at p, which must be a multiple of 16 bytes.
DEVICE float4& quad(float* p) { return *reinterpret_cast<float4*>(p); }
DEVICE float4 quad(const float* p) { return *reinterpret_cast<const float4*>(p); }

// loadSome reads p[0], p[step], … for the first n of four entries, at any alignment, and
// gives 0 for the rest. With ReadOnly it goes through a cache that does not see writes, so
// the kernel must not write to p's array at all.
template <bool ReadOnly = true>
DEVICE float4 loadSome(const float* p, int n, i64 step = 1) {
  const auto load = [&](int i) { return n <= i ? 0.f : ReadOnly ? __ldg(p + i * step) : p[i * step]; };
  return make_float4(load(0), load(1), load(2), load(3));
}

// updateSome stores the first n entries of v at p, or adds them.
DEVICE void updateSome(float* p, int n, float4 v, bool add) {
  if (n > 0) p[0] = add ? p[0] + v.x : v.x;
  if (n > 1) p[1] = add ? p[1] + v.y : v.y;
  if (n > 2) p[2] = add ? p[2] + v.z : v.z;
  if (n > 3) p[3] = add ? p[3] + v.w : v.w;
}

// laneSum adds x over each aligned group of Lanes lanes, as a butterfly, which
// gives every lane the same bits. The whole warp must call it.
template <int Lanes, class T>
DEVICE T laneSum(T x) {
#pragma unroll
  for (int step = Lanes / 2; step > 0; step /= 2) x += __shfl_xor_sync(kWholeWarp, x, step);
  return x;
}

// unitVector is the cosine and the sine of so many half turns.
DEVICE float2 unitVector(float halfTurns) {
  float2 v;
  sincospif(halfTurns, &v.y, &v.x);
  return v;
}
