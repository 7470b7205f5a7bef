// The component kernels.Flux, which draws a gauge field. Its networks read and write rows
// [Rows, batch] where a scalar field's have φ, and two more kernels add the plaquettes up to links.
#pragma once
#include "angles.cuh"
#include "table.cuh"

namespace flux {

using namespace table;

constexpr int kFirstSplit = 3;  // kernels.FirstSplit

// Cut is the kernels.Cut of one wave.
struct Cut {
  i64 knots, base;  // where they start in their tables
  int bins, lastRow;
  float step, a, b, reach;
};

struct Phase {
  int site;
  float turns;
};

struct Tables {
  const Cut* cuts;
  const Knot* knots;
  const float* bases;
  const int* parents;
};

#define FLUX_PARAMETERS const flux::Cut *cuts, const table::Knot *knots, const float *bases, const int *parents
#define FLUX_ARGUMENTS cuts, knots, bases, parents

// Site is that of the column of thread t < 64.
struct Site {
  const Cut& cut;
  int number;
  float flux;

  template <bool Train>
  DEVICE Site(const Tables& t, const Network<Train>& net, Column c)
      : cut(t.cuts[net.number]),
        number(net.map.sites[net.wave.sites + c.member]),
        flux(net.map.phi[(i64)t.parents[number] * net.map.batch + c.b]) {}

  DEVICE Density<Mixed> density(const Tables& t, const Channels& out) const {
    const float place = fminf(fmaxf(flux / cut.step + 0.5f * cut.lastRow, 0.f), (float)cut.lastRow);
    const int row = (int)place;
    const float* base = t.bases + cut.base + (i64)row * (cut.bins + 1);
    return {t.knots + cut.knots, cut.bins, out, Mixed{base, row < cut.lastRow ? cut.bins + 1 : 0, place - row}};
  }
};

}  // namespace flux

// flux_draw is multiscale_draw for a plan of n sites.
FORWARD_KERNEL flux_draw(PIPELINE_PARAMETERS, float* logSlope, float* lift, FLUX_PARAMETERS, int n,
                         const flux::Phase* phases, int phaseCount) {
  using namespace flux;
  const Tables tables{FLUX_ARGUMENTS};
  draw(PIPELINE_ARGUMENTS, [&](const Network<false>& net, Column c) {
    const Site site(tables, net, c);
    const Draw d = site.density(tables, net.outputs()).draw(z[net.at(c)], net.wave.floor);
    const auto row = [&](int r) -> float& { return phi[(i64)r * batch + c.b]; };
    float first, second = 0.f, share;  // The last is ∂first/∂u over 2π.
    if (site.number >= kFirstSplit) {
      const Cut& cut = site.cut;
      float middle, half;
      formula::Window(middle, half, site.flux, kPi * cut.a, kPi * cut.b, cut.a / (cut.a + cut.b), cut.reach);
      first = middle + half * d.value;
      second = site.flux - first;
      share = half * (0.5f / kPi);
    } else if (site.number == 0) {
      first = 2.f * kPi * rintf(d.value);
      second = fminf(fmaxf(rintf(d.value), -1.f), 1.f);
      share = 1.f;
    } else {
      first = kPi * d.value;
      share = 0.5f;
#pragma unroll 1
      for (int p = 0; p < phaseCount; p++) {
        if (phases[p].site != site.number) continue;
        const float angle = wrap((double)first + (double)site.flux * phases[p].turns);
        row(3 * n + 1 + 2 * p) = sine(angle);
        row(3 * n + 2 + 2 * p) = sine(0.5f * angle);
      }
    }
    row(site.number) = d.value;
    row(n + site.number) = first;
    row(2 * n + site.number) = second;
    logSlope[net.at(c)] = d.logSlope + logf(share);
    lift[net.at(c)] = d.lift;
  });
}

// flux_score is multiscale_score, on the rows that flux_draw left.
BACKWARD_KERNEL flux_score(SHARE_PARAMETERS, const float* factors, FLUX_PARAMETERS) {
  using namespace flux;
  const Tables tables{FLUX_ARGUMENTS};
  backToWeights(SHARE_ARGUMENTS, [&](const Network<true>& net, Column c) {
    seedScore(net, c, factors, [&] { return Site(tables, net, c).density(tables, net.outputs()); });
  });
}

// flux_columns sets the links above each x as if both holonomies were free. It leaves in sums
// [2, size, batch] the flux through that column, and the sum of its links along x.
LIGHT_KERNEL flux_columns(float* links, double* sums, const float* rows, const int* plaquettes, int size, int time,
                          int batch) {
  for (i64 e = firstElement(); e < (i64)size * batch; e += elementStride()) {
    const int b = e % batch;
    double column = 0, along = 0;
#pragma unroll 1
    for (int site = e / batch; site < size * time; site += size) {
      links[(i64)site * batch + b] = wrap(-column);
      links[(i64)(size * time + site) * batch + b] = 0.f;
      along -= column;
      column += rows[(i64)plaquettes[site] * batch + b];
    }
    sums[e] = column;
    sums[(i64)size * batch + e] = along;
  }
}

// flux_loops turns the winding loops until their means are the holonomies [2, batch].
LIGHT_KERNEL flux_loops(float* links, const double* sums, const float* holonomies, int size, int time, int batch) {
  for (i64 b = firstElement(); b < batch; b += elementStride()) {
    double loop = 0, up = 0, along = 0;
#pragma unroll 1
    for (int x = 0; x < size; x++) {
      up += loop;
      loop += sums[(i64)x * batch + b];
      along += sums[(i64)(size + x) * batch + b];
    }
    loop = holonomies[batch + b] - up / size;
#pragma unroll 1
    for (int x = 0; x < size; x++) {
      links[(i64)(2 * size * time - size + x) * batch + b] = wrap(loop);
      loop += sums[(i64)x * batch + b];
    }
    const double turn = holonomies[b] - along / time;
#pragma unroll 1
    for (int t = 0; t < time; t++) {
      float& link = links[(i64)size * t * batch + b];
      link = wrap(link + turn);
    }
  }
}

#undef FLUX_PARAMETERS
#undef FLUX_ARGUMENTS
