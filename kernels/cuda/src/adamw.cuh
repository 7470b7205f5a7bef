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

// adamw reads the gradient's norm on the device, so a step never waits for it.
// The host folds the bias corrections into step = LR/(1 − β₁ᵗ) and
// unbias = 1/(1 − β₂ᵗ), and passes gain = 1 − β, which float32 could not form.
LIGHT_KERNEL adamw(float* __restrict__ weights, float* __restrict__ m, float* __restrict__ v,
                   const float* __restrict__ grad, const float* __restrict__ rates, const double* norm2, i64 n,
                   double clip, float gain1, float gain2, float step, float unbias, float epsilon, float decay) {
  const double norm = sqrt(*norm2);
  if (!isfinite(norm)) return;
  const float shrink = clip > 0 && norm > clip ? (float)(clip / norm) : 1.f;
  for (i64 i = firstElement(); i < n; i += elementStride()) {
    const float g = shrink * grad[i];
    const float mean = m[i] + gain1 * (g - m[i]), square = v[i] + gain2 * (g * g - v[i]);
    m[i] = mean;
    v[i] = square;
    weights[i] -= decay * weights[i] + step * rates[i] * mean / (sqrtf(square * unbias) + epsilon);
  }
}
