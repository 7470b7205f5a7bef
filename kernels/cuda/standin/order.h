// Which accesses of a launch are ordered, by PTX's memory model. Two that touch one word, at
// least one of them a write, are a race unless they are, however the run happened to go.
//
// An epoch is a block's time from one barrier to the next. Within one, only a thread's own
// accesses are ordered. Between blocks, order needs a barrier, a release, an acquire of the
// same word, and another barrier. A relaxed load of that word sees its value, and orders nothing.
#pragma once
#include <algorithm>
#include <map>
#include <vector>

#include "program.h"

// A Stamp is an epoch, which no two blocks or launches share, and a thread.
using Stamp = u64;
constexpr int kThreadBits = 12;
constexpr Stamp kManyThreads = (1 << kThreadBits) - 2, kManyBlocks = kManyThreads + 1;

// Horizon says, for each block, that its stamps below this one are in the past.
using Horizon = std::vector<Stamp>;

// View is a block's place in the order.
struct View {
  unsigned block;
  Stamp epoch;
  Horizon seen, acquired;
};

class Order {
 public:
  const Stamp launch = next;
  u64 releases = 0, acquires = 0;

  explicit Order(unsigned blocks) : blocks(blocks) {}

  // barrier starts an epoch, as the start of a block does too.
  void barrier(View& v) {
    v.epoch = next;
    next += 1 << kThreadBits;
    owners.push_back(v.block);
    join(v.seen, v.acquired);
    v.acquired.clear();
  }

  void release(const View& v, u64 address) {
    releases++;
    Horizon& h = released[address];
    h.resize(blocks);
    join(h, v.seen);
    h[v.block] = v.epoch;
  }

  void acquire(View& v, u64 address) {
    acquires++;
    join(v.acquired, released[address]);
  }

  // precedes tells whether an access of this launch comes before all of a block's present epoch.
  bool precedes(Stamp s, const View& v) const {
    if ((s & kManyBlocks) == kManyBlocks) return false;
    return owner(s) == v.block ? s < v.epoch : !v.seen.empty() && s < v.seen[owner(s)];
  }

  unsigned owner(Stamp s) const { return owners[(s - launch) >> kThreadBits]; }

 private:
  static inline Stamp next = 1 << kThreadBits;
  const unsigned blocks;
  std::vector<unsigned> owners;  // by epoch
  std::map<u64, Horizon> released;

  static void join(Horizon& to, const Horizon& from) {
    to.resize(std::max(to.size(), from.size()));
    for (size_t i = 0; i < from.size(); i++) to[i] = std::max(to[i], from[i]);
  }
};
