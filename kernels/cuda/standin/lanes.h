// Turns a function of numbers into an opcode that applies it to every lane of a warp.
#pragma once
#include <bit>
#include <type_traits>
#include <utility>

#include "program.h"

template <class T>
inline T laneOf(const Plane* p, unsigned lane) {
  if constexpr (std::is_same_v<T, bool>) {
    return p->lane[lane] != 0;
  } else if constexpr (sizeof(T) == 4) {
    return std::bit_cast<T>(p->lane[lane]);
  } else {
    return std::bit_cast<T>(p[0].lane[lane] | u64{p[1].lane[lane]} << 32);
  }
}

template <class T>
inline void setLane(Plane* p, unsigned lane, T x) {
  if constexpr (std::is_same_v<T, bool>) {
    p->lane[lane] = -u32{x};
  } else if constexpr (sizeof(T) == 4) {
    p->lane[lane] = std::bit_cast<u32>(x);
  } else {
    p[0].lane[lane] = std::bit_cast<u64>(x);
    p[1].lane[lane] = std::bit_cast<u64>(x) >> 32;
  }
}

// blend copies the lanes of mask.
inline void blend(Plane& to, const Plane& from, u32 mask) {
  if (mask == kWholeWarp) {
    to = from;
    return;
  }
  for (unsigned lane = 0; lane < kWarp; lane++)
    to.lane[lane] ^= (to.lane[lane] ^ from.lane[lane]) & -(mask >> lane & 1);
}

// Lanes that are switched off are computed too, from whatever they hold, so f must not trap.
template <class F, class Result, class... Source, size_t... I>
void applyToLanes(const Instruction& in, Plane* registers, u32 mask, std::index_sequence<I...>) {
  const Plane* sources[] = {registers + in.operands[1 + I].plane...};
  Plane result[2];
  for (unsigned lane = 0; lane < kWarp; lane++) setLane<Result>(result, lane, F()(laneOf<Source>(sources[I], lane)...));
  for (unsigned half = 0; half < 1 + (sizeof(Result) == 8); half++)
    blend(registers[in.operands[0].plane + half], result[half], mask);
}

template <class F, class Result, class... Source>
Opcode lanewise(Pipe pipe, int length, Result (F::*)(Source...) const) {
  return {Opcode::kCompute, pipe, 1, sizeof...(Source), length, [](const Instruction& in, Plane* registers, u32 mask) {
            applyToLanes<F, Result, Source...>(in, registers, mask, std::index_sequence_for<Source...>());
          }};
}

template <class F>
Opcode lanewise(Pipe pipe, int length, F) {
  return lanewise(pipe, length, &F::operator());
}
