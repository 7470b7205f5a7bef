// The optimizer.
#pragma once
#include "reduce.cuh"

// sum_squares sets partial [blocks] to parts of Σ x².
LIGHT_KERNEL sum_squares(double* partial, const float* __restrict__ x, i64 n) {
  double sum = 0;
#pragma unroll 4
  for (i64 i = firstElement(); i < n; i += elementStride()) sum += (double)x[i] * x[i];
  sum = blockSum(sum);
  if (threadIdx.x == 0) partial[blockIdx.x] = sum;
}

// clipFactor is kernels.Adam.Shrink. It reads the gradient's norm on the device, so a step never waits for that.
DEVICE float clipFactor(const double* norm2, double clip) {
  const double norm = sqrt(*norm2);
  return clip > 0 && norm > clip ? (float)(clip / norm) : 1.f;
}

// adamw takes the last parameters of formula::AdamW.
LIGHT_KERNEL adamw(float* __restrict__ weights, float* __restrict__ m, float* __restrict__ v,
                   const float* __restrict__ grad, const float* __restrict__ rates, const double* norm2, i64 n,
                   double clip, float rest1, float rest2, float keep, float step, float epsilon) {
  if (!isfinite(*norm2)) return;
  const float shrink = clipFactor(norm2, clip);
  for (i64 i = firstElement(); i < n; i += elementStride())
    formula::AdamW(weights[i], m[i], v[i], grad[i], rates[i], shrink, rest1, rest2, keep, step, epsilon);
}
