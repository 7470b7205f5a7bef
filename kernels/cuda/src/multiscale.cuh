// The schedule of the multiscale map after its root, for any component. A block takes 64 columns of a wave
// through its whole network, and thread t < 64 then gives the outputs of column t to the component. A column is a
// site and a sample, with the batch rounded up to a pitch that is a multiple of 4, so a small batch fills the tiles.
//
// Only the forward pass has to run its networks coarse to fine. The gradient
// that a site passes to its context is linear in its own,
//
//   upstream ∂T/∂c − scale ∂log T′/∂c,
//
// so findEdges finds both derivatives for all sites at once,
// multiscale_sweep (sweep.cuh) carries the gradient from fine to coarse with no network in
// the way, and backToWeights takes it to the weights for all sites at once.
#pragma once
#include "pipeline.cuh"
#include "tile.cuh"

namespace multiscale {

struct Wave {
  i64 weights;  // where its network starts
  i64 sites;    // where its sites start in their table
  i64 context;  // the same for its contexts [count, in]; their edges are numbered alike
  int count, in, layers, hidden, squares;
  int inputs;  // in, and perhaps the constant
  float constant, floor;
};

// Span is the tile of a wave that starts at a column. After is as in pipeline.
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

// A component's kernel starts with PIPELINE_PARAMETERS if it calls draw or findEdges, and with
// SHARE_PARAMETERS if it calls backToWeights.
#define MAP_PARAMETERS                                                                                       \
  float *far, int rows, int nearRows, const multiscale::Wave *waves, const int *sites, const int *contexts, \
      int odd, int even, int batch, const float *weights, const float *z, float *phi, const multiscale::Span *spans
#define MAP_ARGUMENTS {{far, rows, nearRows}, waves, sites, contexts, odd, even, batch, weights, z, phi}, spans
#define PIPELINE_PARAMETERS MAP_PARAMETERS, int count, Counters *counters
#define PIPELINE_ARGUMENTS MAP_ARGUMENTS, count, counters
#define SHARE_PARAMETERS MAP_PARAMETERS, const multiscale::Share *shares, const int *firstShares, float *copies
#define SHARE_ARGUMENTS MAP_ARGUMENTS, shares, firstShares, copies
#define FORWARD_KERNEL KERNEL(4)
#define BACKWARD_KERNEL KERNEL(3)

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

// activate applies the activation of kernels.Net to this thread's sums α and β in a row.
DEVICE void activate(const Channels& to, int row, float4 alpha, float4 beta) {
  formula::Mirror(alpha, beta);
  to.odd.mine(row) = alpha;
  to.even.mine(row) = beta;
}

// activationBack takes a gradient in that row's activations u′ and v′ to one in its sums.
DEVICE void activationBack(const Channels& to, int row, const Channels& sums, float4 u, float4 v) {
  float4 alpha = sums.odd.mine(row), beta = sums.even.mine(row), same, cross;
  formula::MirrorSlopes(alpha, beta, same, cross);
  formula::MirrorBack(u, v, same, cross);
  to.odd.mine(row) = u;
  to.even.mine(row) = v;
}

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

  DEVICE Network(const Map& map, Span span)
      : map(map), wave(map.waves[span.wave]), number(span.wave), first(span.column) {}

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
  DEVICE Matrix matrix(i64 offset, int in, int out) const {
    return {map.weights + wave.weights + offset, opaque(in), opaque(out)};
  }
  DEVICE Matrix odd(const Layer& l) const { return matrix(l.odd, l.oddIn, l.oddOut); }
  DEVICE Matrix even(const Layer& l) const { return matrix(l.even(), l.evenIn, l.evenOut); }
  DEVICE Matrix skip() const { return matrix(layer(wave.layers).end(), wave.inputs, map.odd); }

  DEVICE Channels channels(int row, int odd, int even) const {
    return {map.scratch.plane(row, odd), map.scratch.plane(row + odd, even)};
  }
  DEVICE Channels hiddenAt(int row) const { return channels(row, wave.hidden, wave.hidden); }
  DEVICE Channels outputsAt(int row) const { return channels(row, map.odd, map.even); }
  DEVICE int turns() const { return Train || wave.hidden > Rows::kRows ? 2 : 1; }
  DEVICE int outputsRow() const { return 2 * turns() * opaque(wave.hidden); }
  DEVICE int outputRows() const { return map.odd + map.even; }

  DEVICE Channels work(int l) const { return hiddenAt(2 * (l & (turns() - 1)) * opaque(wave.hidden)); }
  DEVICE Channels outputs() const { return outputsAt(outputsRow()); }
  DEVICE Plane context() const { return map.scratch.plane(outputsRow() + outputRows(), wave.inputs); }
  DEVICE Plane squares() const { return map.scratch.plane(outputsRow() + outputRows() + wave.inputs, wave.squares); }
  DEVICE int seedsRow() const { return outputsRow() + outputRows() + wave.inputs + wave.squares; }
  DEVICE Channels seeds() const { return outputsAt(seedsRow()); }
  DEVICE Channels sums(int l) const { return hiddenAt(seedsRow() + outputRows() + 2 * l * wave.hidden); }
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
        beta.each([&](int r, int row) { activate(to, row, alpha.v[r], beta.v[r]); });
      }
    }
    __syncthreads();
  }

  // back takes the delta of layer l to that of layer l − 1.
  DEVICE void back(int l) const {
    for (int m = 0; m < wave.hidden; m += Rows::kRows) {
      Rows u(m, wave.hidden), v(m, wave.hidden);
      u.add<kAcross, kDown>(odd(layer(l)), delta(l).odd, 0, layer(l).oddOut);
      v.add<kAcross, kDown>(even(layer(l)), delta(l).even, 0, layer(l).evenOut);
      const Channels from = sums(l - 1), to = work(l - 1);
      u.each([&](int r, int row) { activationBack(to, row, from, u.v[r], v.v[r]); });
    }
  }

  // reactivate restores the activations of layer l, which deltas have replaced.
  DEVICE void reactivate(int l) const {
    const Channels from = sums(l), to = work(l);
    for (int row = rowGroup(); row < wave.hidden; row += kRowGroups)
      activate(to, row, from.odd.mine(row), from.even.mine(row));
  }
};

// draw runs the networks of count spans, and calls set(net, column) for each site and sample.
template <class Set>
DEVICE void draw(const Map& map, const Span* spans, int count, Counters* counters, Set set) {
  pipeline(counters, count, [&](int i) { return spans[i].after; }, [&](int i) {
    const Network<false> net(map, spans[i]);
    net.evaluate();
    const Column c = net.column(thread());
    if (thread() < kColumns && c.samples > 0) set(net, c);
  });
}

// findEdges sets edges [context entries, 2, pitch] to ∂T/∂c and ∂log T′/∂c. seed(net, column, ofValue) sets the
// gradient in a column's outputs: that of T if ofValue is true, and otherwise that of log T′.
template <class Seed>
DEVICE void findEdges(const Map& map, const Span* spans, int count, Counters* counters, float* edges, Seed seed) {
  // No span waits for another. The pipeline only keeps all blocks busy.
  pipeline(counters, count, [](int) { return 0; }, [&](int i) {
    const Network<true> net(map, spans[i]);
    net.evaluate();
#pragma unroll 1
    for (int which = 0; which < 2; which++) {
      if (thread() < kColumns) seed(net, net.column(thread()), which == 0);
#pragma unroll 1
      for (int l = net.wave.layers; l > 0; l--) net.back(l);
      for (int m = 0; m < net.wave.in; m += Tile<4>::kRows) {
        Tile<4> t(m, net.wave.in);
        if (m < net.wave.squares) {
          t.add<kAcross, kDown>(net.even(net.layer(0)), net.work(0).even, 0, net.wave.hidden);
          t.each([&](int r, int k) { t.v[r] = 2.f * t.v[r] * net.context().mine(k); });
        }
        t.add<kAcross, kDown>(net.odd(net.layer(0)), net.work(0).odd, 0, net.wave.hidden);
        t.add<kAcross, kDown>(net.skip(), net.seeds().odd, 0, map.odd);
        const Column c = net.column(firstColumn());
        if (c.samples <= 0) continue;
        t.each([&](int r, int k) {
          const i64 edge = net.edge(c) + k;
          quad(edges + (2 * edge + which) * map.pitch() + c.b) = net.signOf(map.contexts[edge]) * t.v[r];
        });
      }
    }
  });
}

// Share is a block's run of spans, all with one network, and its copy of that
// network's gradient.
struct Share {
  i64 copy;
  int first, count;
};

// backToWeights adds to copies the gradient in the weights, for the gradient in a column's outputs that seed sets.
template <class Seed>
DEVICE void backToWeights(const Map& map, const Span* spans, const Share* shares, const int* firstShares, float* copies,
                          Seed seed) {
  for (int share = firstShares[blockIdx.x]; share < firstShares[blockIdx.x + 1]; share++) {
    for (int i = 0; i < shares[share].count; i++) {
      const Network<true> net(map, spans[shares[share].first + i]);
      __syncthreads();  // the block's last tile may have laid its scratch out differently
      net.evaluate();
      if (thread() < kColumns) seed(net, net.column(thread()));
      const auto copy = [&](i64 offset) { return copies + shares[opaque(share)].copy + offset; };
      const int layers = net.wave.layers;
      const int columns = min((unsigned)kColumns, net.wave.count * map.pitch() - net.first);
      float* skip = copy(net.layer(layers).end());
      addGradient<4, false>(skip, net.context(), net.wave.inputs, net.seeds().odd, map.odd, columns);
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

}  // namespace multiscale
