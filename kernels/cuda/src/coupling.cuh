// RealNVP. A convolution is a tile product with a view of its input's patches.
//
// Arrays here are [channels, sites, pitch], where pitch is the batch rounded up
// to a multiple of 4, so a quad is aligned and lies within one site. A column is
// a site and a sample. The state is kept as half fields: half c + 1 is the input
// of coupling c's network, x on the sites that it leaves alone and 0 elsewhere,
// and half c holds the sites that it changes.
#pragma once
#include "tile.cuh"

namespace coupling {

// Patches views the columns from first to end of an array. Row k · channels + c
// is channel c at tap k.
struct Patches {
  const float* data;
  const int* neighbors;  // [sites, taps]
  unsigned taps, channels, pitch, columns, first, end;
  DEVICE float4 load(unsigned row, unsigned column) const {
    column += first;
    if (row >= taps * channels || column >= end) return splat(0.f);
    const unsigned neighbor = __ldg(neighbors + (i64)(column / pitch) * taps + row / channels);
    return quad(data + (i64)(row % channels) * columns + neighbor * pitch + column % pitch);
  }
};

// Channels views the same columns without a shift.
struct Channels {
  const float* data;
  unsigned channels, columns, first, end;
  DEVICE float4 load(unsigned row, unsigned column) const {
    return row < channels && first + column < end ? quad(data + (i64)row * columns + first + column) : splat(0.f);
  }
};

// Mirrored views the weights [taps, in, out] as those of the transposed
// convolution, [taps, out, in] with the taps reversed.
struct Mirrored {
  const float* data;
  unsigned taps, in, out;
  DEVICE float4 load(unsigned row, unsigned column) const {
    if (row >= taps * out) return splat(0.f);
    return loadSome(data + ((i64)(taps - 1 - row / out) * in + column) * out + row % out, (int)in - (int)column, out);
  }
};

// convolve calls f(tile, column) for every tile of weightsᵀ · patches from column from on, where
// column is the first of this thread's four.
template <class Weights, class F>
DEVICE void convolve(const Weights& weights, int out, const Patches& patches, unsigned from, F f) {
  for (i64 first = from + (i64)blockIdx.x * kColumns; first < patches.end; first += (i64)gridDim.x * kColumns) {
    for (int m = 0; m < out; m += Tile<4>::kRows) {
      Tile<4> t(m, out);
      t.add<kDown, kDown>(weights, patches, first, patches.taps * patches.channels);
      if (first + firstColumn() < patches.end) f(t, (unsigned)first + firstColumn());
    }
  }
}

}  // namespace coupling

// A launch of a convolution takes the columns from one multiple of kColumns up to another, or to the last.
#define CONVOLUTION_PARAMETERS \
  const int *neighbors, unsigned taps, unsigned pitch, unsigned columns, unsigned from, unsigned to

// coupling_split sets halves 0 and 1 from z [sites, batch].
LIGHT_KERNEL coupling_split(float* halves, const float* z, const int* parity, unsigned pitch, unsigned columns,
                            unsigned batch) {
  for (i64 e = firstElement(); e < columns; e += elementStride()) {
    const unsigned site = (unsigned)e / pitch, b = (unsigned)e % pitch;
    const float x = b < batch ? z[site * batch + b] : 0.f;
    halves[e] = parity[site] ? 0.f : x;
    halves[columns + e] = parity[site] ? x : 0.f;
  }
}

// coupling_merge sets phi [sites, batch] from the last two halves.
LIGHT_KERNEL coupling_merge(float* phi, const float* halves, unsigned pitch, unsigned columns, unsigned batch) {
  for (i64 e = firstElement(); e < columns; e += elementStride()) {
    const unsigned site = (unsigned)e / pitch, b = (unsigned)e % pitch;
    if (b < batch) phi[site * batch + b] = halves[e] + halves[columns + e];
  }
}

// coupling_hidden sets values to the GELU of a convolution of x, and slopes,
// unless null, to its derivative.
KERNEL(4) coupling_hidden(CONVOLUTION_PARAMETERS, const float* weights, const float* x, unsigned in, int out,
                          float* values, float* slopes) {
  using namespace coupling;
  const float* bias = weights + (i64)taps * in * out;
  const Patches patches{x, neighbors, taps, in, pitch, columns, 0, to};
  convolve(Matrix{weights, (int)(taps * in), out}, out, patches, from, [&](const Tile<4>& t, unsigned column) {
    t.each([&](int r, int row) {
      float4 value, slope;
      formula::GELUSlope(value, slope, t.v[r] + splat(__ldg(bias + row)));
      quad(values + (i64)row * columns + column) = value;
      if (slopes) quad(slopes + (i64)row * columns + column) = slope;
    });
  });
}

// coupling_update applies the output convolution to x, and sets half 2 from
// half 0 on the sites of the given parity. It keeps s, or 0, in logScale.
KERNEL(4) coupling_update(CONVOLUTION_PARAMETERS, const float* weights, const float* x, unsigned in, const int* parity,
                          int changing, float* halves, float* logScale) {
  using namespace coupling;
  const float* bias = weights + (i64)taps * in * 2;
  const Patches patches{x, neighbors, taps, in, pitch, columns, 0, to};
  convolve(Matrix{weights, (int)(taps * in), 2}, 2, patches, from, [&](const Tile<4>& t, unsigned column) {
    if (rowGroup() > 0) return;
    float4 s = splat(0.f), y = splat(0.f);
    if (parity[column / pitch] == changing) {
      s = t.v[0] + splat(bias[0]);
      formula::Couple(y, s, quad(halves + column), t.v[1]);
      y = y + splat(bias[1]);
    }
    quad(logScale + column) = s;
    quad(halves + 2ll * columns + column) = y;
  });
}

// coupling_seed takes grad [sites, batch] back through x exp(s) + t, and sets
// delta [2, columns] to the gradient in the network's outputs.
LIGHT_KERNEL coupling_seed(float* delta, float* grad, const float* x, const float* logScale, const int* parity,
                           int changing, float scale, unsigned pitch, unsigned columns, unsigned batch) {
  for (i64 e = firstElement(); e < columns; e += elementStride()) {
    const unsigned site = (unsigned)e / pitch, b = (unsigned)e % pitch;
    float ds = 0.f, dt = 0.f;
    if (b < batch && parity[site] == changing) {
      dt = grad[site * batch + b];
      formula::CoupleSlope(ds, grad[site * batch + b], dt, x[e], logScale[e], scale);
    }
    delta[e] = ds;
    delta[columns + e] = dt;
  }
}

// coupling_gradient adds a convolution's weight gradient to copies that lie
// stride apart. Block i takes the launch's span columns from i · span on.
KERNEL(4) coupling_gradient(CONVOLUTION_PARAMETERS, const float* x, unsigned in, const float* delta, unsigned out,
                            float* copies, i64 stride, unsigned span) {
  using namespace coupling;
  const unsigned first = from + blockIdx.x * span, end = min(to, first + span);
  const Patches patches{x, neighbors, taps, in, pitch, columns, first, end};
  const Channels deltas{delta, out, columns, first, end};
  addGradient<4, true>(copies + blockIdx.x * stride, patches, taps * in, deltas, out, end - first);
}

// coupling_adjoint takes delta back through a convolution. It turns the slopes
// of the layer below into that layer's delta. For the first layer slopes is null,
// and it adds to grad [sites, batch] on the sites that the network read.
KERNEL(4) coupling_adjoint(CONVOLUTION_PARAMETERS, const float* weights, const float* delta, unsigned in, unsigned out,
                           float* slopes, float* grad, const int* parity, int changing, unsigned batch) {
  using namespace coupling;
  const Patches patches{delta, neighbors, taps, out, pitch, columns, 0, to};
  convolve(Mirrored{weights, taps, in, out}, in, patches, from, [&](const Tile<4>& t, unsigned column) {
    const unsigned site = column / pitch, b = column % pitch;
    if (slopes) {
      t.each([&](int r, int row) {
        float4& d = quad(slopes + (i64)row * columns + column);
        d = d * t.v[r];
      });
    } else if (rowGroup() == 0 && parity[site] != changing) {
      updateSome(grad + site * batch + b, batch - b, t.v[0], true);
    }
  });
}

#undef CONVOLUTION_PARAMETERS
