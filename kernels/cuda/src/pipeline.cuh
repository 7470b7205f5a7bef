// One launch for tasks that depend on earlier ones.
//
// A block draws the next task from a counter, waits until enough tasks have finished, runs
// its own and counts that. It thus waits only for tasks that running blocks hold, however
// few blocks the device runs at once. Which block takes a task changes no result.
#pragma once
#include "common.cuh"

// Counters start at 0. Each has a cache line of its own.
struct Counters {
  unsigned drawn, unused[31], finished, alsoUnused[31];
};

// A block that sees a count with acquire, and then passes a barrier, sees all that the
// counted blocks wrote before the barrier ahead of their release.
DEVICE unsigned acquire(const unsigned* count) {
  unsigned value;
  asm volatile("ld.acquire.gpu.global.u32 %0, [%1];" : "=r"(value) : "l"(__cvta_generic_to_global(count)) : "memory");
  return value;
}

// peek orders nothing. An acquire invalidates the multiprocessor's first-level cache, which
// the blocks that are at work there need, so a block that waits must not repeat one.
DEVICE unsigned peek(const unsigned* count) {
  unsigned value;
  asm volatile("ld.relaxed.gpu.global.u32 %0, [%1];" : "=r"(value) : "l"(__cvta_generic_to_global(count)) : "memory");
  return value;
}

// await returns once a count has reached needed. Counts only grow, so the acquire sees at least what the last peek did.
DEVICE void await(const unsigned* count, unsigned needed) {
  constexpr int kNapNanoseconds = 100;
  while (peek(count) < needed) __nanosleep(kNapNanoseconds);
  acquire(count);
}

DEVICE void release(unsigned* count) {
  asm volatile("red.release.gpu.global.add.u32 [%0], 1;" ::"l"(__cvta_generic_to_global(count)) : "memory");
}

// pipeline calls task(i) for each i < count, on one whole block. The tasks form stages, and
// after(i) is the number in the stages before that of task i. No task of a later stage can
// finish before those have, so one count tells when they have. Shared memory holds an int.
template <class After, class Task>
DEVICE void pipeline(Counters* counters, int count, After after, Task task) {
  int& ticket = *reinterpret_cast<int*>(sharedMemory);
#pragma unroll 1
  for (;;) {
    if (threadIdx.x == 0) {
      const int drawn = atomicAdd(&counters->drawn, 1);
      const unsigned needed = drawn < count ? after(drawn) : 0;
      if (needed > 0) await(&counters->finished, needed);
      ticket = drawn;
    }
    __syncthreads();
    const int i = ticket;
    if (i >= count) return;
    __syncthreads();
    task(i);
    __syncthreads();
    if (threadIdx.x == 0) release(&counters->finished);
  }
}
