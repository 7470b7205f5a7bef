// A rough model of an A100's time, in cycles. It orders the blocks of a launch, and gives
// the estimates in docs/gpu.md. A warp issues the PTX in order, one machine instruction a
// cycle, and waits for its pipe and for its operands.
#pragma once
#include <algorithm>

#include "program.h"

constexpr double kCyclesPerNanosecond = 1.41;

// kInterval is how long an instruction holds each pipe of a quarter of a multiprocessor, from
// NVIDIA's table of throughputs. kLatency is how long its result then takes. Every load from
// device memory is taken to come from the second-level cache.
constexpr int kInterval[kPipes] = {0, 2, 2, 4, 8, 8, 4, 4, 1};
constexpr int kLatency[kPipes] = {0, 4, 4, 8, 18, 32, 23, 200, 0};

// Clock is a warp's.
struct Clock {
  bool waits;  // if not, results are there at once, and the time is that to issue the code
  u64 now = 0;
  std::vector<u64> ready;  // by plane
  u64 free[kPipes] = {};
  // The cycles that it has used of each pipe, with all its instructions under kFree.
  u64 busy[kPipes] = {};

  void issue(const Instruction& in) {
    const Opcode& op = *in.opcode;
    u64 start = in.guarded ? ready[in.guard.plane] : 0;
    for (int i = op.results; i < op.results + op.sources; i++) start = std::max(start, ready[in.operands[i].plane]);
    // A move is no machine instruction, so nothing waits for it.
    if (op.pipe != kFree) {
      start = std::max({start, now, free[op.pipe]});
      now = start + op.length;
      free[op.pipe] = start + op.length * kInterval[op.pipe];
      busy[op.pipe] += op.length * kInterval[op.pipe];
      busy[kFree] += op.length;
      start = free[op.pipe] - kInterval[op.pipe] + kLatency[op.pipe];
    }
    for (int i = 0; waits && i < op.results; i++) ready[in.operands[i].plane] = start;
  }
};
