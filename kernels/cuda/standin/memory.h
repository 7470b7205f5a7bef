// Device and shared memory, and the checks on every access to them.
#pragma once
#include <cstdlib>
#include <memory>

#include "order.h"

// Region is one allocation, or a block's shared memory. It starts as NaN.
struct Region {
  explicit Region(size_t bytes);

  const size_t bytes;
  std::vector<u32> words;
  // The stamps of each word's last write and last read. Only the pages in use take memory.
  std::unique_ptr<Stamp[], void (*)(void*)> writes, reads;
  // The last launches that wrote to it, and that read it through the read-only cache.
  Stamp written = 0, cached = 0;
};

// Heap is a context's allocations. Their addresses lie far apart, and none is used twice.
class Heap {
 public:
  size_t used = 0, count = 0;

  u64 allocate(size_t bytes);
  bool free(u64 address);
  // holding returns the allocation that holds all the bytes, or null.
  Region* holding(u64 address, size_t bytes) const {
    Region* r = address >> kOffsetBits < regions.size() ? regions[address >> kOffsetBits].get() : nullptr;
    return r && offset(address) + bytes <= r->bytes ? r : nullptr;
  }
  // host is where the bytes are kept, or null.
  char* host(u64 address, size_t bytes) const {
    Region* r = holding(address, bytes);
    return r ? reinterpret_cast<char*>(r->words.data()) + offset(address) : nullptr;
  }
  static u64 offset(u64 address) { return address % (u64{1} << kOffsetBits); }

 private:
  static constexpr int kOffsetBits = 36;
  std::vector<std::unique_ptr<Region>> regions;
};

// Access is what a warp needs to run the instructions that touch memory.
struct Access {
  const Heap& heap;
  Region& shared;
  Order& order;
  View& view;
  unsigned firstThread;
  u64& touched;  // bytes of device memory that the launch has used

  void run(const Instruction& in, Plane* registers, u32 mask);
};
