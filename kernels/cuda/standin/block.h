// Runs a grid on the calling thread: one block at a time, a fiber for each of its
// threads. A fiber runs until it has to wait at a barrier or a shuffle, so the
// threads are as far out of step as the kernel's synchronisation allows.
#pragma once
#include <cstddef>
#include <cstdint>
#include <functional>

struct Index {
  unsigned x;
};
extern Index threadIdx, blockIdx, gridDim;

namespace block {

// run calls body for every thread, in ascending or descending order of blocks,
// warps and lanes. It returns null, or the fault that stopped the kernel.
const char* run(const std::function<void()>& body, unsigned blocks, unsigned threads, size_t sharedBytes, bool reverse);

// All threads of the block must arrive at the barrier on the same line.
void barrier(int line);
uint64_t shuffle(unsigned mask, uint64_t value, int lanes);
void trap(const char* why);

}  // namespace block
