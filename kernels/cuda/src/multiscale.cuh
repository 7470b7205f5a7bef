// The multiscale map after its root. A block takes 64 columns of a wave through
// its whole network and component. A column is a site and a sample, with the
// batch rounded up to a pitch that is a multiple of 4, so a small batch still
// fills the tiles.
//
// Only the forward pass has to run its networks coarse to fine. The gradient
// that a site hands to its context is linear in its own,
//
//   upstream ∂T/∂c − scale ∂log T′/∂c,
//
// so multiscale_edges finds both derivatives for all sites at once,
// multiscale_sweep (sweep.cuh) carries the gradient from fine to coarse with no network in
// the way, and multiscale_gradient takes it to the weights for all sites at once.
#pragma once
#include "relay.cuh"
#include "table.cuh"
#include "tile.cuh"

namespace multiscale {

constexpr float kMaxLog = 20.f;  // kernels.MaxLog

struct Wave {
  i64 weights;  // where its network starts
  i64 sites;    // where its sites start in their table
  i64 context;  // the same for its contexts [count, in]; their edges are numbered alike
  int count, in, layers, hidden, squares;
  int inputs;  // in, and perhaps the constant
  float constant, floor;
};

// Span is the tile of a wave that starts at a column. After is as in relay.
struct Span {
  int wave, column, after;
};

// Map holds the parameters that all the network kernels start with.
struct Map {
  Scratch scratch;
  const Wave* waves;
  const int *sites, *contexts;  // a context holds ~site for one that is flipped
  int odd, even, batch;         // the first two count the outputs
  const float *weights, *z, *phi;
  DEVICE unsigned pitch() const { return (opaque(batch) + 3) & ~3; }
};

#define MAP_PARAMETERS                                                                                              \
  float *far, int rows, int nearRows, const multiscale::Wave *waves, const int *sites, const int *contexts, int odd, \
      int even, int batch, const float *weights, const float *z, float *phi, const multiscale::Span *spans
#define MAP_ARGUMENTS {far, rows, nearRows}, waves, sites, contexts, odd, even, batch, weights, z, phi

// Channels are a layer's odd and even planes.
struct Channels {
  Plane odd, even;
};

// Layer locates a kernels.NetLayer. The even matrix follows the odd one, and
// its bias follows it.
struct Layer {
  i64 odd;
  int oddIn, oddOut, evenIn, evenOut;
  DEVICE i64 even() const { return odd + (i64)oddIn * oddOut; }
  DEVICE i64 bias() const { return even() + (i64)evenIn * evenOut; }
  DEVICE i64 end() const { return bias() + evenOut; }
};

// Mirror is the activation of kernels.Net, and its derivative.
struct Mirror {
  float4 plus, minus;              // β ± α
  float4 plusScale, minusScale;  // 1/(2h) of each

  static DEVICE float4 scale(float4 x) {
    x = x * x + splat(1.f);
    return 0.5f * make_float4(rsqrtf(x.x), rsqrtf(x.y), rsqrtf(x.z), rsqrtf(x.w));
  }
  // half is h/2. It is rounded before it is added, as a fused multiply-add would
  // treat the two signs differently, and the map would not be odd to the last bit.
  static DEVICE float4 half(float4 x, float4 s) {
    x = x * x + splat(1.f);
    return make_float4(__fmul_rn(x.x, s.x), __fmul_rn(x.y, s.y), __fmul_rn(x.z, s.z), __fmul_rn(x.w, s.w));
  }

  DEVICE Mirror(float4 alpha, float4 beta)
      : plus(beta + alpha), minus(beta - alpha), plusScale(scale(plus)), minusScale(scale(minus)) {}

  DEVICE void activate(const Channels& to, int row) const {
    const float4 p = half(plus, plusScale), m = half(minus, minusScale);
    to.odd.mine(row) = p - m;
    to.even.mine(row) = p + m - splat(1.f);
  }

  // back turns gradients in (u′, v′) into gradients in (α, β).
  DEVICE void back(const Channels& to, int row, float4 u, float4 v) const {
    const float4 p = plus * plusScale * (v + u), m = minus * minusScale * (v - u);
    to.odd.mine(row) = p - m;
    to.even.mine(row) = p + m;
  }
};

// Component is T(z) for the column of thread t < 64, from the network's outputs.
struct Component {
  Channels out;
  int terms;
  float z;

  struct Term {
    float a, b, u, r;  // u = b z + c and r = 1/√(1 + u²)
  };
  struct Derivatives {
    float value, slope, curve;
  };

  // The clamp keeps a NaN, which fminf and fmaxf would hide.
  DEVICE float positive(int row) const {
    const float x = out.even.at(row, thread());
    return expf(fabsf(x) > kMaxLog ? copysignf(kMaxLog, x) : x);
  }

  DEVICE Term term(int i) const {
    const float b = positive(terms + i), u = b * z + out.odd.at(i, thread());
    return {positive(i), b, u, rsqrtf(1.f + u * u)};
  }

  DEVICE Derivatives evaluate() const {
    const float s = positive(0);
    Derivatives d{out.odd.at(0, thread()) + s * z, s, 0.f};
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      const Term t = term(i);
      const float slope = t.a * t.b * t.r * (t.r * t.r);
      d = {d.value + t.a * t.r * t.u, d.slope + slope, d.curve - 3.f * t.b * (slope * t.r * t.r * t.u)};
    }
    return d;
  }

  // seed sets delta to the gradient of g T + h T′ in the outputs.
  DEVICE void seed(const Channels& delta, float g, float h) const {
    const auto setEven = [&](int row, float x) { delta.even.at(row, thread()) = fabsf(out.even.at(row, thread())) > kMaxLog ? 0.f : x; };
    delta.odd.at(0, thread()) = g;
    setEven(0, (g * z + h) * positive(0));
#pragma unroll 1
    for (int i = 1; i <= terms; i++) {
      const Term t = term(i);
      const float first = t.a * t.r * (t.r * t.r), pulled = h * t.b * first;
      const float byC = first * (g - 3.f * t.u * t.r * t.r * h * t.b);
      delta.odd.at(i, thread()) = byC;
      setEven(i, g * t.a * t.r * t.u + pulled);
      setEven(terms + i, byC * t.b * z + pulled);
    }
  }
};

// Column is a place in a wave. Samples is how many the batch has from b on, or 0
// past the wave's end.
struct Column {
  unsigned member, b;
  int samples;
};

// Network takes one tile through its wave's network. Its scratch is, in order,
//
//   two layers of channels for activations and deltas in turn, or just one where
//     a layer is a single product tile and nothing is trained
//   the outputs, the context and its squares
//   in training, the outputs' delta and each hidden layer's α and β
template <bool Train>
struct Network {
  using Rows = Tile<4>;
  const Map& map;
  Wave wave;
  int number;  // of the wave
  unsigned first;

  DEVICE Network(const Map& map, Span span) : map(map), wave(map.waves[span.wave]), number(span.wave), first(span.column) {}

  DEVICE Column column(unsigned i) const {
    const unsigned member = (first + i) / map.pitch(), b = (first + i) % map.pitch();
    return {member, b, member < (unsigned)wave.count ? map.batch - (int)b : 0};
  }
  // at locates a column in a field, and edge numbers the first of its context.
  DEVICE i64 at(Column c) const { return (i64)map.sites[wave.sites + c.member] * map.batch + c.b; }
  DEVICE i64 edge(Column c) const { return wave.context + (i64)c.member * wave.in; }

  DEVICE Layer layer(int l) const {
    const int h = opaque(wave.hidden), in = opaque(wave.inputs);
    if (l == 0) return {0, in, h, opaque(wave.squares), h};
    const i64 offset = (in + opaque(wave.squares) + 1 + (i64)(l - 1) * (2 * h + 1)) * h;
    return l < wave.layers ? Layer{offset, h, h, h, h} : Layer{offset, h, opaque(map.odd), h, opaque(map.even)};
  }
  DEVICE Matrix matrix(i64 offset, int in, int out) const { return {map.weights + wave.weights + offset, opaque(in), opaque(out)}; }
  DEVICE Matrix odd(const Layer& l) const { return matrix(l.odd, l.oddIn, l.oddOut); }
  DEVICE Matrix even(const Layer& l) const { return matrix(l.even(), l.evenIn, l.evenOut); }
  DEVICE Matrix skip() const { return matrix(layer(wave.layers).end(), wave.inputs, map.odd); }

  DEVICE Channels channels(int row, int odd, int even) const { return {map.scratch.plane(row, odd), map.scratch.plane(row + odd, even)}; }
  DEVICE Channels hiddenAt(int row) const { return channels(row, wave.hidden, wave.hidden); }
  DEVICE Channels outputsAt(int row) const { return channels(row, map.odd, map.even); }
  DEVICE int turns() const { return Train || wave.hidden > Rows::kRows ? 2 : 1; }
  DEVICE int outputsRow() const { return 2 * turns() * opaque(wave.hidden); }
  DEVICE int outputRows() const { return map.odd + map.even; }

  DEVICE Channels work(int l) const { return hiddenAt(2 * (l & (turns() - 1)) * opaque(wave.hidden)); }
  DEVICE Channels outputs() const { return outputsAt(outputsRow()); }
  DEVICE Plane context() const { return map.scratch.plane(outputsRow() + outputRows(), wave.inputs); }
  DEVICE Plane squares() const { return map.scratch.plane(outputsRow() + outputRows() + wave.inputs, wave.squares); }
  DEVICE Channels seeds() const { return outputsAt(outputsRow() + outputRows() + wave.inputs + wave.squares); }
  DEVICE Channels sums(int l) const { return hiddenAt(outputsRow() + 2 * outputRows() + wave.inputs + wave.squares + 2 * l * wave.hidden); }
  DEVICE Channels input(int l) const { return l > 0 ? work(l - 1) : Channels{context(), squares()}; }
  DEVICE Channels delta(int l) const { return l < wave.layers ? work(l) : seeds(); }

  static DEVICE float signOf(int entry) { return entry < 0 ? -1.f : 1.f; }

  DEVICE void gather() const {
    const Column c = column(firstColumn());
    const Plane to = context();
#pragma unroll 4
    for (int k = rowGroup(); k < wave.in; k += kRowGroups) {
      const int entry = c.samples > 0 ? __ldg(map.contexts + edge(c) + k) : 0;
      to.mine(k) = signOf(entry) * loadSome<false>(map.phi + (i64)max(entry, ~entry) * map.batch + c.b, c.samples);
    }
    if (wave.inputs > wave.in && rowGroup() == 0) to.mine(wave.in) = splat(wave.constant);
    for (int k = rowGroup(); k < wave.squares; k += kRowGroups) squares().mine(k) = to.mine(k) * to.mine(k);
  }

  // evaluate leaves the outputs where every thread can read them.
  DEVICE void evaluate() const {
    gather();
#pragma unroll 1
    for (int l = 0; l <= wave.layers; l++) {
      const bool last = l == wave.layers;
      for (int m = 0; m < layer(l).evenOut; m += Rows::kRows) {
        Rows alpha(m, layer(l).oddOut), beta(m, layer(l).evenOut);
        const float* bias = map.weights + wave.weights + layer(l).bias();
        beta.each([&](int r, int row) { beta.v[r] = splat(__ldg(bias + row)); });
        alpha.add<kDown, kDown>(odd(layer(l)), input(l).odd, 0, layer(l).oddIn);
        if (layer(l).evenIn > 0) beta.add<kDown, kDown>(even(layer(l)), input(l).even, 0, layer(l).evenIn);
        if (last) alpha.add<kDown, kDown>(skip(), context(), 0, wave.inputs);
        if (last || Train) {
          const Channels to = last ? outputs() : sums(l);
          alpha.each([&](int r, int row) { to.odd.mine(row) = alpha.v[r]; });
          beta.each([&](int r, int row) { to.even.mine(row) = beta.v[r]; });
        }
        if (last) continue;
        const Channels to = work(l);
        beta.each([&](int r, int row) { Mirror(alpha.v[r], beta.v[r]).activate(to, row); });
      }
    }
    __syncthreads();
  }

  // Past the batch or the wave z is 0, as the context is, so all values stay finite.
  DEVICE Component component(Column c) const { return {outputs(), map.odd - 1, c.samples > 0 ? map.z[at(c)] : 0.f}; }

  // back takes the delta of layer l to that of layer l − 1.
  DEVICE void back(int l) const {
    for (int m = 0; m < wave.hidden; m += Rows::kRows) {
      Rows u(m, wave.hidden), v(m, wave.hidden);
      u.add<kAcross, kDown>(odd(layer(l)), delta(l).odd, 0, layer(l).oddOut);
      v.add<kAcross, kDown>(even(layer(l)), delta(l).even, 0, layer(l).evenOut);
      const Channels from = sums(l - 1), to = work(l - 1);
      u.each([&](int r, int row) { Mirror(from.odd.mine(row), from.even.mine(row)).back(to, row, u.v[r], v.v[r]); });
    }
  }

  // reactivate restores the activations of layer l, which deltas have replaced.
  DEVICE void reactivate(int l) const {
    const Channels from = sums(l), to = work(l);
    for (int row = rowGroup(); row < wave.hidden; row += kRowGroups) Mirror(from.odd.mine(row), from.even.mine(row)).activate(to, row);
  }
};

// Share is a block's run of spans, all with one network, and its copy of that
// network's gradient.
struct Share {
  i64 copy;
  int first, count;
};

// teach adds to copies the gradient in the weights, for the gradient in a column's outputs that seed sets.
template <class Seed>
DEVICE void teach(const Map& map, const Span* spans, const Share* shares, const int* firstShares, float* copies, Seed seed) {
  for (int share = firstShares[blockIdx.x]; share < firstShares[blockIdx.x + 1]; share++) {
    for (int i = 0; i < shares[share].count; i++) {
      const Network<true> net(map, spans[shares[share].first + i]);
      __syncthreads();  // the block's last tile may have laid its scratch out differently
      net.evaluate();
      if (thread() < kColumns) seed(net, net.column(thread()));
      const auto copy = [&](i64 offset) { return copies + shares[opaque(share)].copy + offset; };
      const int layers = net.wave.layers, columns = min((unsigned)kColumns, net.wave.count * map.pitch() - net.first);
      addGradient<4, false>(copy(net.layer(layers).end()), net.context(), net.wave.inputs, net.seeds().odd, map.odd, columns);
#pragma unroll 1
      for (int l = layers; l >= 0; l--) {
        if (0 < l && l < layers - 1) net.reactivate(l - 1);
        Layer at = net.layer(l);
        addGradient<4, false>(copy(at.odd), net.input(l).odd, at.oddIn, net.delta(l).odd, at.oddOut, columns);
        at = net.layer(l);
        addGradient<4, true>(copy(at.even()), net.input(l).even, at.evenIn, net.delta(l).even, at.evenOut, columns);
        if (l > 0) net.back(l);
      }
    }
  }
}

// tabulate is the density of the column of thread t < 64, from the network's outputs.
template <class Base = table::Fixed>
DEVICE table::Density<Base> tabulate(const table::Knot* knots, int bins, const Channels& out, Base base = {}) {
  const auto load = [](const Plane& p) { return make_float4(p.at(0, thread()), p.at(1, thread()), p.at(2, thread()), p.at(3, thread())); };
  return {knots, bins, load(out.odd), load(out.even), base};
}

// seedSlopes makes a table's slopes that column's gradient in the outputs.
DEVICE void seedSlopes(const Channels& seeds, table::Slopes s) {
  const auto store = [](const Plane& p, float4 x) { p.at(0, thread()) = x.x, p.at(1, thread()) = x.y, p.at(2, thread()) = x.z, p.at(3, thread()) = x.w; };
  store(seeds.odd, s.odd);
  store(seeds.even, s.even);
}

}  // namespace multiscale

// multiscale_forward sets phi and logSlope [sites, batch] on count spans.
extern "C" __global__ void __launch_bounds__(kThreads, 4) multiscale_forward(MAP_PARAMETERS, int count, Counters* counters, float* logSlope) {
  using namespace multiscale;
  const Map map{MAP_ARGUMENTS};
  relay(counters, count, [&](int i) { return spans[i].after; }, [&](int i) {
    const Network<false> net(map, spans[i]);
    net.evaluate();
    const Column c = net.column(thread());
    if (thread() >= kColumns || c.samples <= 0) return;
    const Component::Derivatives d = net.component(c).evaluate();
    phi[net.at(c)] = d.value;
    logSlope[net.at(c)] = logf(d.slope);
  });
}

// multiscale_edges sets edges [context entries, 2, pitch] to ∂T/∂c and ∂log T′/∂c.
extern "C" __global__ void __launch_bounds__(kThreads, 3) multiscale_edges(MAP_PARAMETERS, int count, Counters* counters, float* edges) {
  using namespace multiscale;
  const Map map{MAP_ARGUMENTS};
  // No span waits for another. The relay only keeps all blocks busy.
  relay(counters, count, [](int) { return 0; }, [&](int i) {
    const Network<true> net(map, spans[i]);
    net.evaluate();
#pragma unroll 1
    for (int which = 0; which < 2; which++) {
      if (thread() < kColumns) {
        const Component t = net.component(net.column(thread()));
        t.seed(net.seeds(), which == 0 ? 1.f : 0.f, which == 0 ? 0.f : 1.f / t.evaluate().slope);
      }
#pragma unroll 1
      for (int l = net.wave.layers; l > 0; l--) net.back(l);
      for (int m = 0; m < net.wave.in; m += Tile<4>::kRows) {
        Tile<4> t(m, net.wave.in);
        if (m < net.wave.squares) {
          t.add<kAcross, kDown>(net.even(net.layer(0)), net.work(0).even, 0, net.wave.hidden);
          t.each([&](int r, int k) { t.v[r] = 2.f * t.v[r] * net.context().mine(k); });
        }
        t.add<kAcross, kDown>(net.odd(net.layer(0)), net.work(0).odd, 0, net.wave.hidden);
        t.add<kAcross, kDown>(net.skip(), net.seeds().odd, 0, odd);
        const Column c = net.column(firstColumn());
        if (c.samples > 0)
          t.each([&](int r, int k) { quad(edges + (2 * (net.edge(c) + k) + which) * map.pitch() + c.b) = net.signOf(contexts[net.edge(c) + k]) * t.v[r]; });
      }
    }
  });
}

// multiscale_gradient adds the path gradient to copies: each site's weights see
// (grad + scale ∂log q/∂φ) ∂T/∂weights, with log q = −z²/2 − log T′.
extern "C" __global__ void __launch_bounds__(kThreads, 3)
    multiscale_gradient(MAP_PARAMETERS, const multiscale::Share* shares, const int* firstShares, const float* grad, float scale, float* copies) {
  using namespace multiscale;
  teach({MAP_ARGUMENTS}, spans, shares, firstShares, copies, [&](const Network<true>& net, Column c) {
    const Component t = net.component(c);
    const Component::Derivatives d = t.evaluate();
    t.seed(net.seeds(), c.samples > 0 ? grad[net.at(c)] - scale * (t.z + d.curve / d.slope) / d.slope : 0.f, 0.f);
  });
}

// multiscale_draw is multiscale_forward for a table. It also sets lift [sites, batch] to log q̃ − log q.
extern "C" __global__ void __launch_bounds__(kThreads, 4)
    multiscale_draw(MAP_PARAMETERS, int count, Counters* counters, float* logSlope, float* lift, const table::Knot* knots, int bins) {
  using namespace multiscale;
  const Map map{MAP_ARGUMENTS};
  relay(counters, count, [&](int i) { return spans[i].after; }, [&](int i) {
    const Network<false> net(map, spans[i]);
    net.evaluate();
    const Column c = net.column(thread());
    if (thread() >= kColumns || c.samples <= 0) return;
    const table::Draw d = tabulate(knots, bins, net.outputs()).draw(z[net.at(c)], net.wave.floor);
    phi[net.at(c)] = d.value;
    logSlope[net.at(c)] = d.logSlope;
    lift[net.at(c)] = d.lift;
  });
}

// multiscale_score adds to copies the gradient of Σ factor · log q(φ), for a table.
extern "C" __global__ void __launch_bounds__(kThreads, 3) multiscale_score(MAP_PARAMETERS, const multiscale::Share* shares, const int* firstShares,
                                                                           const float* factors, float* copies, const table::Knot* knots, int bins) {
  using namespace multiscale;
  teach({MAP_ARGUMENTS}, spans, shares, firstShares, copies, [&](const Network<true>& net, Column c) {
    table::Slopes s{splat(0.f), splat(0.f)};
    if (c.samples > 0) s = tabulate(knots, bins, net.outputs()).score(phi[net.at(c)], factors[c.b]);
    seedSlopes(net.seeds(), s);
  });
}
