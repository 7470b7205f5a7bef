#include "grid.h"

#include <cstring>
#include <queue>
#include <utility>

namespace {

// Quarter is when each pipe of a quarter of a multiprocessor is next free. It takes one
// warp of each block.
using Quarter = std::array<u64, kPipes>;

// Slot is a multiprocessor's room for one block.
struct Slot {
  std::vector<Warp>& warps;
  Quarter* quarters;
  Region shared;
  View view{};
  std::vector<Warp::Stop> stops;
  u64 now = 0, instructions = 0;
};

class Grid {
 public:
  Grid(const Launch& launch, const Heap& heap) : launch(launch), heap(heap), order(launch.blocks) {}

  Cost run(std::vector<Slot>& slots) {
    // Blocks that only sleep, for this many turns each, wait for something that cannot come.
    constexpr u64 kPatience = 100'000;
    using Turn = std::pair<u64, Slot*>;
    std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns;
    for (Slot& s : slots) turns.push({0, &start(s)});
    for (u64 idle = 0; !turns.empty();) {
      Slot& s = *turns.top().second;
      turns.pop();
      const Warp::Stop stop = turn(s);
      idle = stop == Warp::kSleep ? idle + 1 : 0;
      if (idle > kPatience * slots.size()) throw Failure{Failure::kLaunch, "the blocks wait for each other for ever"};
      if (stop == Warp::kExit) {
        cost.instructions += s.instructions;
        cost.busiestBlock = std::max(cost.busiestBlock, s.instructions);
        cost.cycles = std::max(cost.cycles, s.now);
        if (started == launch.blocks) continue;
        start(s);
      }
      turns.push({s.now, &s});
    }
    cost.releases = order.releases;
    cost.acquires = order.acquires;
    return cost;
  }

 private:
  const Launch& launch;
  const Heap& heap;
  Order order;
  unsigned started = 0;
  Cost cost{};

  Slot& start(Slot& s) {
    s.view = {started++, 0, {}, {}};
    s.instructions = 0;
    std::ranges::fill(s.shared.words, ~0u);
    for (Warp& w : s.warps) {
      w.set({Kernel::kBlock, false}, s.view.block);
      w.start();
    }
    wake(s);
    return s;
  }

  // wake starts an epoch, in which every warp has a turn to take.
  void wake(Slot& s) {
    order.barrier(s.view);
    s.stops.assign(s.warps.size(), Warp::kSleep);
  }

  // turn takes a block to its next barrier or its end, unless a warp sleeps on the way.
  Warp::Stop turn(Slot& s) {
    const u64 began = s.now;
    for (unsigned i = 0; i < s.warps.size(); i++) {
      if (s.stops[i] != Warp::kSleep) continue;
      Clock& clock = s.warps[i].clock;
      clock.now = origin + began;
      s.stops[i] = s.warps[i].run({heap, s.shared, order, s.view, i * kWarp, cost.bytes});
      s.instructions += clock.busy[kFree];
      s.now = std::max(s.now, clock.now - origin);
      for (int pipe = 0; pipe < kPipes; pipe++) {
        u64& free = s.quarters[i % 4][pipe];
        free = std::max(free, began) + std::exchange(clock.busy[pipe], 0);
        s.now = std::max(s.now, free);
      }
    }
    if (std::ranges::count(s.stops, Warp::kSleep) > 0) return Warp::kSleep;
    const Warp::Stop stop = s.stops[0];
    for (unsigned i = 1; i < s.warps.size(); i++) {
      if (s.stops[i] != stop || (stop == Warp::kBarrier && s.warps[i].position() != s.warps[0].position()))
        throw Failure{Failure::kLaunch, "the warps of a block wait at different barriers"};
    }
    if (stop == Warp::kBarrier) wake(s);
    return stop;
  }

 public:
  // origin is the time of the launch on the warps' clocks, which run on from one to the next.
  static inline u64 origin = 0;
};

}  // namespace

Cost Function::run(const Launch& launch, const Device& device, const Heap& heap) {
  if (launch.threads % kWarp != 0) throw Failure{Failure::kLaunch, "the stand-in runs whole warps only"};
  // PTX does not say how many registers a kernel will get, so its launch bounds stand for that.
  constexpr unsigned kMostBlocks = 16, kReservedShared = 1024;
  const unsigned byRegisters = kernel.minBlocks ? kernel.minBlocks : kMostBlocks;
  const unsigned byMemory = device.sharedBytes / (launch.sharedBytes + kReservedShared);
  const unsigned each = std::max(1u, std::min(byRegisters, byMemory));
  const unsigned resident = std::min(launch.blocks, each * device.multiprocessors);
  std::vector<Quarter> quarters(4 * device.multiprocessors);
  std::vector<Slot> slots;
  if (warps.empty()) compact(kernel);
  warps.resize(std::max<size_t>(warps.size(), resident));
  for (unsigned i = 0; i < resident; i++) {
    if (warps[i].size() * kWarp != launch.threads) warps[i].clear();
    while (warps[i].size() * kWarp < launch.threads)
      warps[i].emplace_back(kernel, warps[i].size() * kWarp, device.waits);
    for (Warp& w : warps[i]) {
      w.set({Kernel::kBlocks, false}, launch.blocks);
      for (size_t p = 0; p < kernel.parameters.size(); p++) {
        u64 value = 0;
        memcpy(&value, launch.parameters[p], kernel.parameters[p].wide ? 8 : 4);
        w.set(kernel.parameters[p], value);
      }
    }
    slots.push_back({warps[i], &quarters[4 * (i % device.multiprocessors)], Region(launch.sharedBytes), {}, {}});
  }
  const Cost cost = Grid(launch, heap).run(slots);
  Grid::origin += cost.cycles + kLatency[kGlobal];
  return cost;
}
