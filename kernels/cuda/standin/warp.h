// A warp runs each instruction for all its lanes at once. Where they branch apart, those
// that are earliest in the code go first, so they meet again as soon as they can.
#pragma once
#include "clock.h"
#include "memory.h"

class Warp {
 public:
  enum Stop { kBarrier, kSleep, kExit };

  std::vector<Plane> registers;
  Clock clock;

  Warp(const Kernel& kernel, unsigned firstThread, bool waits);
  void set(Operand to, u64 value);
  void start() { paths = {{0, kWholeWarp}}; }
  // run goes on to just past the next barrier or sleep.
  Stop run(Access access);
  // position tells barriers apart.
  u32 position() const { return paths[0].at; }

 private:
  struct Path {
    u32 at, lanes;
  };
  const Kernel& kernel;
  std::vector<Path> paths;  // in order of place, and no two at one

  void keep(Path path);
  bool waitsForOthers(Path path) const;
};
