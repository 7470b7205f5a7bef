// What CUDA C has built in, for a host compiler. The kernels' source is included
// after this, unchanged.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "block.h"

#define __device__
#define __global__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)

// A kernel's `extern __shared__ float4 sharedMemory[]` declares the pointer that
// block.cpp sets for each launch.
#define __shared__
#define sharedMemory (*sharedMemoryOfBlock)

// The alignment lets -fsanitize=alignment stop a vector access that would fault
// on a GPU.
struct __attribute__((aligned(16), may_alias)) float4 {
  float x, y, z, w;
};

__forceinline__ float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }

using std::isfinite;
using std::max;
using std::min;

template <class T>
__forceinline__ T __ldg(const T* p) {
  return *p;
}

template <class T>
__forceinline__ T __shfl_xor_sync(unsigned mask, T value, int lanes) {
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof value);
  bits = block::shuffle(mask, bits, lanes);
  memcpy(&value, &bits, sizeof value);
  return value;
}

#define __syncthreads() block::barrier(__LINE__)
#define __trap() block::trap("a kernel trapped")

#define __expf expf
__forceinline__ float __fdividef(float a, float b) { return a / b; }
__forceinline__ float __fmul_rn(float a, float b) { return a * b; }
__forceinline__ float rsqrtf(float x) { return 1.f / sqrtf(x); }
__forceinline__ void sincospif(float x, float* sine, float* cosine) {
  *sine = (float)sin(M_PI * x);
  *cosine = (float)cos(M_PI * x);
}
