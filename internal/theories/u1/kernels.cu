// The action, force and raw sums of a gauge.Action, on links [2·sites, batch].
#include "angles.cuh"
#include "reduce.cuh"

namespace gauge {

// The rows of gauge.Action.Raw.
enum { kVersine, kCharge, kStaples, kLoops, kLogDet = kLoops + 4, kTrace, kPull, kSign, kPion };

// Field is one sample's links.
struct Field {
  const float* links;
  int size, time, batch;

  DEVICE int sites() const { return size * time; }
  DEVICE float link(int mu, int x, int t) const {
    return links[(i64)(mu * sites() + x % size + t % time * size) * batch];
  }

  // plaquette is the angle F, between −π and π.
  DEVICE float plaquette(int x, int t) const {
    float angle;
    formula::Curl(angle, link(0, x, t), link(1, x + 1, t), link(0, x, t + 1), link(1, x, t));
    return angle;
  }

  // turns counts the multiples of 2π that taking F between −π and π has added to it.
  DEVICE float turns(int x, int t) const {
    const float sum = (link(0, x, t) - link(0, x, t + 1)) + (link(1, x + 1, t) - link(1, x, t));
    return rintf((plaquette(x, t) - sum) * (0.5f / kPi));
  }

  // staple is the derivative of −Σ cos F in a link.
  DEVICE float staple(int link) const {
    const int x = link % size, t = link % sites() / size;
    const float own = sine(plaquette(x, t));
    return link < sites() ? own - sine(plaquette(x, t + time - 1)) : sine(plaquette(x + size - 1, t)) - own;
  }
};

// Dirac locates the slots of a gauge.Dirac.
struct Dirac {
  double constants[6];
  int slots, pivots, trace, pulls, source, solution;
};

constexpr int kPhases = 6;  // gauge.SlotPhases

struct Step {
  int start, inverts;
};

// Machine holds the slots of one sample, on which a whole block works.
struct Machine {
  double2* slots;

  static DEVICE double2 times(double2 a, double2 b, double2 plus) {
    return {plus.x + a.x * b.x - a.y * b.y, plus.y + a.x * b.y + a.y * b.x};
  }
  static DEVICE double norm(double2 a) { return a.x * a.x + a.y * a.y; }

  // run takes the steps of some levels, with a barrier between two levels.
  DEVICE void run(const int* code, const int* levels, const Step* steps, int first, int end) const {
#pragma unroll 1
    for (int level = first; level < end; level++) {
      __syncthreads();
#pragma unroll 1
      for (int i = levels[level] + threadIdx.x; i < levels[level + 1]; i += kThreads) {
        const int* at = code + steps[i].start;
        double2 sum{0, 0};
#pragma unroll 2
        for (int terms = *at++; terms > 0; terms--, at += 2) sum = times(slots[at[0]], slots[at[1]], sum);
        sum = times(sum, slots[at[0]], {0, 0});
        if (steps[i].inverts) sum = times({-sum.x, sum.y}, {1 / norm(sum), 0}, {0, 0});
        slots[at[1]] = sum;
      }
    }
  }

  // load sets the slots that every program reads.
  DEVICE void load(const Dirac& d, const Field& f) const {
    const int n = 2 * f.sites();
    if (threadIdx.x < kPhases) slots[threadIdx.x] = {d.constants[threadIdx.x], 0};
    for (int link = threadIdx.x; link < n; link += kThreads) {
      const float angle = f.links[(i64)link * f.batch];
      const double re = 1. - versine(angle), im = sine(angle);
      slots[kPhases + link] = {re, im};
      slots[kPhases + n + link] = {re, -im};
    }
  }

  // logDet returns ln |det D|² to every thread. It follows the factorisation.
  DEVICE double logDet(const Dirac& d, int n) const {
    double sum = 0;
    for (int k = threadIdx.x; k < n; k += kThreads) sum -= log(norm(slots[d.pivots + k]));
    return blockSum(sum);
  }

  // sign is that of det D, which is real. The pivots are not, so it takes their whole product.
  DEVICE double sign(const Dirac& d, int n) const {
    double re = 1, im = 0;
#pragma unroll 1
    for (int k = 0; k < n; k++) {
      const double2 p = slots[d.pivots + k];
      const double scale = 1 / (fabs(re) + fabs(im)), next = (re * p.x - im * p.y) * scale;
      im = (re * p.y + im * p.x) * scale;
      re = next;
    }
    return re < 0 ? -1 : 1;
  }

  // pull is the derivative of −ln |det D|² in a link. It follows the inversion.
  DEVICE double pull(const Dirac& d, int n, int link) const {
    return 2 * (slots[d.pulls + link].y - slots[d.pulls + n + link].y);
  }
};

}  // namespace gauge

#define FIELD_PARAMETERS int batch, const float *links, int size, int time
#define DIRAC_PARAMETERS FIELD_PARAMETERS, const gauge::Dirac *dirac, double2 *slots
#define DIRAC_KERNEL KERNEL(8)
// OWN_SAMPLE gives block b sample b, and slots of its own. D has n rows.
#define OWN_SAMPLE                                 \
  using namespace gauge;                           \
  const Dirac& d = *dirac;                         \
  [[maybe_unused]] const int n = 2 * size * time;  \
  const int b = blockIdx.x;                        \
  const Machine machine { slots + (i64)b * d.slots }

// gauge_action sets partial [groups, batch] to parts of −β Σ cos F.
LIGHT_KERNEL gauge_action(double* partial, int groups, FIELD_PARAMETERS, double beta) {
  sumColumns<1>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    const gauge::Field f{links + b, size, time, batch};
    for (int site = group * kWarps + warp; site < f.sites(); site += groups * kWarps)
      sums[0] += beta * (versine(f.plaquette(site % size, site / size)) - 1.);
  });
}

// gauge_force sets grad to scale times the gradient of −Σ cos F.
LIGHT_KERNEL gauge_force(float* grad, FIELD_PARAMETERS, float scale) {
  for (i64 e = firstElement(); e < 2ll * size * time * batch; e += elementStride())
    grad[e] = scale * gauge::Field{links + e % batch, size, time, batch}.staple(e / batch);
}

// gauge_measure sets partial [groups, kLogDet, batch] to parts of the raw sums.
LIGHT_KERNEL gauge_measure(double* partial, int groups, FIELD_PARAMETERS) {
  using namespace gauge;
  sumColumns<kLogDet>(partial, groups, batch, [&](int group, int warp, int b, double* sums) {
    const Field f{links + b, size, time, batch};
    for (int site = group * kWarps + warp; site < f.sites(); site += groups * kWarps) {
      const int x = site % size, t = site / size;
      float flux[3][3];  // through the rectangles that start here
#pragma unroll
      for (int i = 0; i < 3; i++) {
        float strip = 0.f;
#pragma unroll
        for (int j = 0; j < 3; j++) {
          strip += f.plaquette(x + i, t + j);
          flux[i][j] = strip + (i > 0 ? flux[max(i - 1, 0)][j] : 0.f);
        }
      }
      const auto loops = [&](int i, int j) { return (double)versine(flux[i][j]) + versine(flux[j][i]); };
      const float along = f.staple(site), up = f.staple(f.sites() + site);
      sums[kVersine] += versine(flux[0][0]);
      sums[kCharge] += f.turns(x, t);  // Each link enters two plaquettes with opposite signs, so only these are left.
      sums[kStaples] += along * along + up * up;
      sums[kLoops] += loops(0, 1);
      sums[kLoops + 1] += loops(1, 1);
      sums[kLoops + 2] += loops(1, 2);
      sums[kLoops + 3] += loops(2, 2);
    }
  });
}

// dirac_load prepares a factorisation.
DIRAC_KERNEL dirac_load(DIRAC_PARAMETERS) {
  OWN_SAMPLE;
  machine.load(d, {links + b, size, time, batch});
}

// dirac_run takes a program from level first up to level end.
DIRAC_KERNEL dirac_run(DIRAC_PARAMETERS, const int* code, const int* levels, const gauge::Step* steps, int first,
                       int end) {
  OWN_SAMPLE;
  machine.run(code, levels, steps, first, end);
}

// dirac_action takes ln |det D|² from action [batch].
DIRAC_KERNEL dirac_action(DIRAC_PARAMETERS, double* action) {
  OWN_SAMPLE;
  const double logDet = machine.logDet(d, n);
  if (threadIdx.x == 0) action[b] -= logDet;
}

// dirac_force adds scale times the gradient of −ln |det D|² to grad. It follows the inversion.
DIRAC_KERNEL dirac_force(DIRAC_PARAMETERS, float* grad, double scale) {
  OWN_SAMPLE;
  for (int link = threadIdx.x; link < n; link += kThreads)
    grad[(i64)link * batch + b] += scale * machine.pull(d, n, link);
}

// dirac_measure sets the fermions' rows of raw, but for the pion's. It follows the inversion.
DIRAC_KERNEL dirac_measure(DIRAC_PARAMETERS, double* raw, double tolerance) {
  OWN_SAMPLE;
  const Field f{links + b, size, time, batch};
  const double logDet = machine.logDet(d, n);
  double pull = 0, whole = 0;  // The second is Tr D⁻¹D.
  for (int link = threadIdx.x; link < n; link += kThreads) {
    pull += machine.pull(d, n, link) * f.staple(link);
    whole += machine.slots[d.pulls + link].x + machine.slots[d.pulls + n + link].x;
  }
  const double trace = machine.slots[d.trace].x;
  pull = blockSum(pull);
  whole = blockSum(whole) + trace;
  if (threadIdx.x > 0) return;
  const auto out = [&](int row) -> double& { return raw[(i64)row * batch + b]; };
  out(kLogDet) = fabs(whole - n) < tolerance ? logDet : __longlong_as_double(-1);
  out(kTrace) = trace;
  out(kPull) = pull;
  out(kSign) = machine.sign(d, n);
}

// dirac_source puts a point source of one spin at the origin.
DIRAC_KERNEL dirac_source(DIRAC_PARAMETERS, int spin) {
  OWN_SAMPLE;
  for (int k = threadIdx.x; k < n; k += kThreads) machine.slots[d.source + k] = {k == spin ? 1. : 0., 0};
}

// dirac_pion sums the squares of that source's solution over each time slice. Spin 0 sets the pion's rows
// of raw, and spin 1 adds to them.
DIRAC_KERNEL dirac_pion(DIRAC_PARAMETERS, double* raw, int spin) {
  OWN_SAMPLE;
  for (int t = threadIdx.x; t < time; t += kThreads) {
    double& out = raw[(i64)(kPion + t) * batch + b];
    double sum = spin > 0 ? out : 0;
#pragma unroll 1
    for (int k = 0; k < 2 * size; k++) sum += Machine::norm(machine.slots[d.solution + 2 * size * t + k]);
    out = sum;
  }
}

#undef FIELD_PARAMETERS
#undef DIRAC_PARAMETERS
#undef DIRAC_KERNEL
#undef OWN_SAMPLE
