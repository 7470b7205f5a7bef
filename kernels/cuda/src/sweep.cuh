// The multiscale map's gradient in φ, carried from fine to coarse along the edges that
// multiscale::findEdges has found.
#pragma once
#include "reduce.cuh"
#include "pipeline.cuh"

namespace sweep {

// Link is an edge, seen from its context's side, and the site that it leads to.
struct Link {
  i64 edge, site;
};

// Run is a task. Its items are numbered by place in the table of sites, and then by strip of 32 samples.
struct Run {
  int first, end, after;
};

// A warp asks for this many links before it uses any, so that it waits for memory only once.
constexpr int kAtOnce = 8;

}  // namespace sweep

// multiscale_sweep completes grad [sites, batch]. The links of site s are those from starts[s]
// to starts[s + 1], and lead to sites of earlier runs.
KERNEL(6) multiscale_sweep(float* grad, const int* __restrict__ sites, const sweep::Run* __restrict__ runs, int count,
                           Counters* counters, const i64* __restrict__ starts, const sweep::Link* __restrict__ links,
                           const float* __restrict__ edges, int batch, int pitch, float scale) {
  using namespace sweep;
  const auto visit = [&](int i, int warp, int b, double* sums) {
    const i64 end = starts[sites[i] + 1];
#pragma unroll 1
    for (i64 first = starts[sites[i]] + warp * kAtOnce; first < end; first += kWarps * kAtOnce) {
      Link link[kAtOnce];
      float upstream[kAtOnce], value[kAtOnce], logSlope[kAtOnce], sum = 0.f;
#pragma unroll
      for (int j = 0; j < kAtOnce; j++) link[j] = links[min(first + j, end - 1)];
      // The compiler would otherwise move each load down to its use.
#pragma unroll
      for (int j = 0; j < kAtOnce; j++) asm volatile("" : "+l"(link[j].edge), "+l"(link[j].site)::"memory");
#pragma unroll
      for (int j = 0; j < kAtOnce; j++) {
        const float* edge = edges + 2 * link[j].edge * pitch + b;
        upstream[j] = grad[link[j].site * batch + b];
        value[j] = edge[0];
        logSlope[j] = edge[pitch];
      }
#pragma unroll
      for (int j = 0; j < kAtOnce; j++) sum += first + j < end ? upstream[j] * value[j] - scale * logSlope[j] : 0.f;
      sums[0] += sum;
    }
  };
  const auto emit = [&](int i, int, int b, double sum) { grad[(i64)sites[i] * batch + b] += sum; };
  pipeline(
      counters, count, [&](int task) { return runs[task].after; },
      [&](int task) {
        for (int item = runs[task].first; item < runs[task].end; item++) reduceStrip<1>(item, batch, visit, emit);
      });
}
