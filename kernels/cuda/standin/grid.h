// Runs a launch on the calling thread. As many blocks as the device holds are under way at
// once, and the one that is earliest by its clock takes the next turn.
#pragma once
#include "warp.h"

struct Device {
  int multiprocessors, sharedBytes;  // the second in each
  bool waits;                        // see Clock
};

struct Launch {
  unsigned blocks, threads, sharedBytes;
  void** parameters;
};

// Cost is what a launch took. Instructions are a warp's, as Opcode::length counts them.
struct Cost {
  u64 instructions, busiestBlock, cycles, bytes;
  u64 releases = 0, acquires = 0;
};

// Function is a kernel, and the warps that it keeps from one launch to the next.
struct Function {
  Kernel& kernel;
  std::vector<std::vector<Warp>> warps;  // by resident block

  // run throws a Failure if the kernel faults.
  Cost run(const Launch& launch, const Device& device, const Heap& heap);
};
