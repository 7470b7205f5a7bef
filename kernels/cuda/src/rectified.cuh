// The paper's map. A block takes one site and 64 samples through whole networks.
//
// A site makes Q + 2 passes: f, then g at each node, then g at z. The first
// layer's product with the context is the same for all passes of g and is
// computed once. Where sites and samples are too few to fill the device, a
// site's passes are divided into parts, which go to different blocks. The
// backward kernel recomputes the activations, so none is kept between the two.
#pragma once
#include "tile.cuh"

namespace rectified {

struct Site {
  i64 site;
  i64 weights;  // where f starts
  i64 context;  // where its context starts in the table
  i64 size;     // of the context
  i64 edge;     // the first of its rows in the wave's context gradients
};

// Context views the source field at a site's context, for a tile of samples.
struct Context {
  const float* source;  // at the tile's first sample
  const int* sites;
  int rows, batch;
  int samples;  // from the tile's first to the end of the batch
  DEVICE float4 load(int row, int column) const {
    return row < rows ? loadSome(source + (i64)__ldg(sites + row) * batch + column, samples - column) : splat(0.f);
  }
};

// Network is f or g of one site. Its scratch is, in planes of hidden rows,
//
//   forward:  two alternating activations, the context's product
//   training: each layer's slope and then delta, last layer first; each layer's
//             activation; the context's product; the first layer's summed delta
template <bool Train>
struct Network {
  const float* w;
  int size, layers, hidden;
  int extra;  // 1 for g, whose first row of weights takes t z
  Scratch scratch;

  // offset locates layer l ≥ 1, and end the next network.
  DEVICE i64 offset(int l) const { return ((i64)size + extra + 1 + (i64)(l - 1) * (hidden + 1)) * hidden; }
  DEVICE i64 end() const { return offset(layers) + hidden + 1; }
  DEVICE Matrix contextWeights() const { return {w + extra * hidden, size, hidden}; }

  DEVICE Plane plane(int i) const { return scratch.plane(i * hidden, hidden); }
  DEVICE Plane delta(int l) const { return plane(layers - 1 - l); }
  DEVICE Plane activation(int l) const { return plane(Train ? layers + l : l % 2); }
  DEVICE Plane fromContext() const { return plane(Train ? 2 * layers : 2); }
  DEVICE Plane summedDelta() const { return plane(2 * layers + 1); }

  DEVICE void activate(Plane values, Plane slopes, int row, int column, float4 x) const {
    float4 value, slope;
    formula::GELUSlope(value, slope, x);
    values.mine(row, column) = value;
    if (Train) slopes.mine(row, column) = slope;
  }

  DEVICE void start(const Context& context) const {
    const Matrix weights = contextWeights();
    const float* bias = weights.data + (i64)size * hidden;
    const Plane out = fromContext();
    for (int m = 0; m < hidden; m += Tile<8>::kRows) {
      Tile<8> t(m, hidden);
      t.template add<kDown, kDown>(weights, context, 0, size);
      t.each([&](int r, int row) { out.mine(row, t.column()) = t.v[r] + splat(__ldg(bias + row)); });
    }
    __syncthreads();
  }

  // evaluate takes the extra input at this thread's four samples, and returns
  // the output for sample t to thread t < 64.
  DEVICE float evaluate(float4 input) const {
    const Plane base = fromContext();
    Plane values = activation(0), slopes = Train ? delta(0) : values;
    for (int row = rowGroup(); row < hidden; row += kRowGroups)
      activate(values, slopes, row, firstColumn(), base.mine(row) + (extra ? __ldg(w + row) : 0.f) * input);

    for (int l = 1; l < layers; l++) {
      const Matrix weights{w + offset(l), hidden, hidden};
      const float* bias = weights.data + (i64)hidden * hidden;
      const Plane below = values;
      values = activation(l);
      if (Train) slopes = delta(l);
      for (int m = 0; m < hidden; m += Tile<8>::kRows) {
        Tile<8> t(m, hidden);
        t.template add<kDown, kDown>(weights, below, 0, hidden);
        t.each([&](int r, int row) { activate(values, slopes, row, t.column(), t.v[r] + splat(__ldg(bias + row))); });
      }
    }

    __syncthreads();
    const float* last = w + offset(layers);
    float4 sum = splat(0.f);
    for (int row = rowGroup(); row < hidden; row += kRowGroups) sum = sum + __ldg(last + row) * values.mine(row);
    const Plane partial{slab(0), kRowGroups};
    partial.mine(rowGroup()) = sum;
    __syncthreads();
    float out = __ldg(last + hidden);
    if (thread() < kColumns) {
#pragma unroll
      for (int group = 0; group < kRowGroups; group++) out += partial.at(group, thread());
    }
    return out;
  }

  // backpropagate follows evaluate. Thread t < 64 gives the output's gradient
  // for sample t. It stops at the first layer's delta.
  DEVICE void backpropagate(float* gradient, float seed) const {
    const Plane seeds{slab(1), 1};
    if (thread() < kColumns) seeds.at(0, thread()) = seed;
    __syncthreads();
    const float4 s = seeds.mine(0);
    const Plane top = activation(layers - 1);
    Plane above = delta(layers - 1);
    // The bounds of loops that shuffle are the same for the whole block.
    for (int first = 0; first <= hidden; first += kRowGroups) {
      const int row = first + rowGroup();
      const float sum = laneSum<16>(total(row < hidden ? s * top.mine(row) : s));
      if (row <= hidden && firstColumn() == 0) gradient[offset(layers) + row] += sum;
      if (row < hidden) above.mine(row) = __ldg(w + offset(layers) + row) * s * above.mine(row);
    }

    for (int l = layers - 1; l > 0; l--) {
      addGradient<8, true>(gradient + offset(l), activation(l - 1), hidden, above, hidden, kColumns);
      const Plane below = delta(l - 1);
      for (int m = 0; m < hidden; m += Tile<8>::kRows) {
        Tile<8> t(m, hidden);
        t.template add<kAcross, kDown>(Matrix{w + offset(l), hidden, hidden}, above, 0, hidden);
        t.each([&](int r, int row) { below.mine(row, t.column()) = below.mine(row, t.column()) * t.v[r]; });
      }
      above = below;
    }
  }

  // accumulate takes that delta to the weights of the extra input, and adds it to
  // the sum over passes.
  DEVICE void accumulate(float* gradient, float4 input, bool firstPass) const {
    __syncthreads();
    const Plane above = delta(0), summed = summedDelta();
    for (int first = 0; first < hidden; first += kRowGroups) {
      const int row = first + rowGroup();
      const float4 d = above.load(row, firstColumn());
      const float sum = laneSum<16>(total(d * input));
      if (row >= hidden) continue;
      summed.mine(row) = firstPass ? d : summed.mine(row) + d;
      if (extra && firstColumn() == 0) gradient[row] += sum;
    }
  }

  // finish takes the summed delta to the first layer's weights and, unless edges
  // is null, to the context: rows that lie pitch apart.
  DEVICE void finish(float* gradient, const Context& context, float* edges, i64 pitch, bool add) const {
    const Plane summed = summedDelta();
    addGradient<8, true>(gradient + extra * hidden, context, size, summed, hidden, kColumns);
    if (edges == nullptr) return;
    for (int m = 0; m < size; m += Tile<8>::kRows) {
      Tile<8> t(m, size);
      t.template add<kAcross, kDown>(contextWeights(), summed, 0, hidden);
      t.each([&](int r, int row) {
        updateSome(edges + row * pitch + t.column(), context.samples - t.column(), t.v[r], add);
      });
    }
  }
};

// Pass holds t and w of a node. The table starts with an entry for f and ends
// with t = 1 for the log-determinant.
struct Pass {
  float node, weight;
};

DEVICE int firstPass(unsigned part, unsigned parts, unsigned passes) { return part * passes / parts; }

// Wave holds the parameters that both kernels have. Its methods rebuild what a
// phase of a pass needs, which costs less than keeping it in registers.
struct Wave {
  Scratch scratch;
  const Site* sites;
  const int* contexts;
  const Pass* table;
  int layers, hidden, batch;
  const float *weights, *z, *source;

  template <bool Train>
  DEVICE Network<Train> network(int i, int pass) const {
    const Site& site = sites[opaque(i)];
    Network<Train> net{weights + site.weights, (int)site.size, opaque(layers), opaque(hidden), 0, scratch};
    if (pass > 0) {
      net.w += net.end();
      net.extra = 1;
    }
    return net;
  }

  DEVICE Context context(int i, int b) const {
    const Site& site = sites[opaque(i)];
    return {source + opaque(b), contexts + site.context, (int)site.size, opaque(batch), batch - opaque(b)};
  }

  // at locates sample b of site i in a field.
  DEVICE i64 at(int i, int b) const { return sites[opaque(i)].site * batch + b; }

  // input is t z at this thread's four samples of the tile that starts at b.
  DEVICE float4 input(int i, int b, int pass) const {
    b += firstColumn();
    return table[pass].node * loadSome(z + at(i, b), batch - b);
  }

  // owns reports whether this thread gets the output for a sample of that tile.
  DEVICE bool owns(int b) const { return (int)thread() < min(kColumns, batch - b); }
};

}  // namespace rectified

// rectified_forward sets terms [sites of the wave, parts, batch], which sum over parts to φ
// at the wave's sites, and their rows of logSlope [sites, batch]. An item is a site, a part and a tile.
KERNEL(4) rectified_forward(float* far, int rows, int nearRows, const rectified::Site* sites, const int* contexts,
                            const rectified::Pass* table, int passes, unsigned parts, int layers, int hidden, int batch,
                            const float* weights, const float* z, const float* source, float* terms, float* logSlope,
                            unsigned firstItem, unsigned endItem) {
  using namespace rectified;
  const Wave wave{{far, rows, nearRows}, sites, contexts, table, layers, hidden, batch, weights, z, source};
  const unsigned tiles = (batch + kColumns - 1) / kColumns;
  for (unsigned item = firstItem + blockIdx.x; item < endItem; item += gridDim.x) {
    const int i = item / tiles / parts, part = item / tiles % parts, b = item % tiles * kColumns;
    const int begin = firstPass(part, parts, passes), end = firstPass(part + 1, parts, passes);
    float shift = 0.f, integral = 0.f;
    for (int pass = begin; pass < end; pass++) {
      if (pass == begin || pass == 1) wave.network<false>(i, pass).start(wave.context(i, b));
      const float out = wave.network<false>(i, pass).evaluate(wave.input(i, b, pass));
      if (!wave.owns(b)) continue;
      if (pass == 0) {
        shift = out;
      } else if (pass < passes - 1) {
        formula::AddSoftplus(integral, out, 1.f, table[pass].weight);
      } else {
        formula::LogSoftplus(logSlope[wave.at(i, b + thread())], out);
      }
    }
    if (wave.owns(b))
      terms[(i64)(item / tiles) * batch + b + thread()] = shift + z[wave.at(i, b + thread())] * integral;
  }
}

// rectified_backward adds to the wave's weights in copies [parts, splits,
// parameters]; a block takes every splits-th tile of samples. Unless edges is
// null it sets edges [context entries of the wave, parts, batch] to the gradient
// in the context. An item is a site, a part and a split. firstSample is a multiple of splits tiles.
KERNEL(3) rectified_backward(float* far, int rows, int nearRows, const rectified::Site* sites, const int* contexts,
                             const rectified::Pass* table, int passes, unsigned parts, int layers, int hidden,
                             int batch, const float* weights, const float* z, const float* source, const float* gradPhi,
                             float scale, float* copies, i64 parameters, unsigned splits, float* edges,
                             unsigned firstItem, unsigned endItem, int firstSample, int endSample) {
  using namespace rectified;
  const Wave wave{{far, rows, nearRows}, sites, contexts, table, layers, hidden, batch, weights, z, source};
  for (unsigned item = firstItem + blockIdx.x; item < endItem; item += gridDim.x) {
    const int i = item / (parts * splits), copy = item % (parts * splits), part = copy / splits;
    const int begin = firstPass(part, parts, passes), end = firstPass(part + 1, parts, passes);
    const auto gradient = [&](const Network<true>& net) {
      return copies + opaque(copy) * parameters + (net.w - weights);
    };
    for (int b = firstSample + copy % splits * kColumns; b < endSample; b += splits * kColumns) {
      for (int pass = begin; pass < end; pass++) {
        const bool opens = pass == begin || pass == 1, closes = pass == 0 || pass == end - 1;
        if (opens) wave.network<true>(i, pass).start(wave.context(i, b));
        const float out = wave.network<true>(i, pass).evaluate(wave.input(i, b, pass));
        float seed = 0.f;
        if (wave.owns(b)) {
          const i64 at = wave.at(i, b + thread());
          seed = gradPhi[at];
          if (pass == passes - 1) {
            formula::LogSoftplusSlope(seed, out, -scale);
          } else if (pass > 0) {
            formula::SoftplusSlope(seed, out, seed * z[at], table[pass].weight);
          }
        }
        Network<true> net = wave.network<true>(i, pass);
        net.backpropagate(gradient(net), seed);
        net = wave.network<true>(i, pass);
        net.accumulate(gradient(net), wave.input(i, b, pass), opens);
        if (closes) {
          float* mine = edges ? edges + (sites[i].edge * parts + part) * batch + b : nullptr;
          net.finish(gradient(net), wave.context(i, b), mine, (i64)parts * batch, pass > 0 && begin == 0);
        }
      }
    }
  }
}
