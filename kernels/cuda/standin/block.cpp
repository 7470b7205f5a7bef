#include "block.h"

#include <cstdlib>
#include <cstring>

#ifndef __x86_64__
#error "the stand-in's fibers are written for x86-64"
#endif

Index threadIdx, blockIdx, gridDim;
void* sharedMemoryOfBlock;

// switchStack saves the registers that a call preserves, and resumes another
// stack. swapcontext would make a system call each time.
extern "C" void switchStack(void** save, void* resume);
asm(R"(
  .text
  .hidden switchStack
  .type switchStack, @function
switchStack:
  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
  ret
)");

namespace block {
namespace {

constexpr unsigned kMaxThreads = 1024, kWarp = 32;
// The odd part keeps the stacks' tops out of each other's cache sets.
constexpr size_t kStack = 64 * 1024 + 320;

// Where a thread waits. Positive values are the lines of barriers.
constexpr int kShuffle = -1, kExit = -2;

alignas(16) char stacks[kMaxThreads][kStack];
void* fibers[kMaxThreads];
void* launcher;

const std::function<void()>* kernel;
unsigned threadCount, turn;  // turn counts threads in the order of running
bool reversed;
const char* fault;

int warpWaits, blockWaits;  // where the first lane, and the first warp, stopped
unsigned shuffles;          // its parity picks the slots in use
uint64_t slots[2][kWarp];

void enter(void** save, unsigned next) {
  turn = next;
  threadIdx.x = reversed ? threadCount - 1 - next : next;
  switchStack(save, fibers[next]);
}

// wait passes on to the next lane. After a shuffle a warp goes round again at
// once, so it gets as far ahead of the others as it can.
void wait(int where) {
  const unsigned lane = turn % kWarp;
  if (lane == 0) warpWaits = where;
  if (where != warpWaits) return trap("the lanes of a warp wait at different barriers or shuffles");
  unsigned next = turn + 1;
  if (lane == kWarp - 1 && where == kShuffle) {
    shuffles++;
    next -= kWarp;
  } else if (lane == kWarp - 1) {
    if (turn < kWarp) blockWaits = where;
    if (where != blockWaits) return trap("the warps of a block wait at different barriers");
    if (next == threadCount && where == kExit) return switchStack(&fibers[turn], launcher);
    if (next == threadCount) next = 0;
  }
  enter(&fibers[turn], next);
}

// A fiber serves the same thread of every block of a launch.
void serve() {
  for (;;) {
    (*kernel)();
    wait(kExit);
  }
}

}  // namespace

void barrier(int line) { wait(line); }

uint64_t shuffle(unsigned mask, uint64_t value, int lanes) {
  if (mask != 0xffffffffu) trap("the stand-in shuffles whole warps only");
  uint64_t* slot = slots[shuffles % 2];
  const unsigned lane = threadIdx.x % kWarp;
  slot[lane] = value;
  wait(kShuffle);
  return slot[lane ^ lanes];
}

void trap(const char* why) {
  fault = why;
  switchStack(&fibers[turn], launcher);
}

const char* run(const std::function<void()>& body, unsigned blocks, unsigned threads, size_t sharedBytes, bool reverse) {
  if (threads % kWarp != 0) return "the stand-in runs whole warps only";
  kernel = &body;
  threadCount = threads;
  reversed = reverse;
  fault = nullptr;
  for (unsigned i = 0; i < threads; i++) {
    // Six registers to pop, then serve as the return address, aligned as after a call.
    void** top = reinterpret_cast<void**>(stacks[i] + kStack) - 8;
    memset(top, 0, 8 * sizeof *top);
    top[6] = reinterpret_cast<void*>(serve);
    fibers[i] = top;
  }
  // Exactly the launch's size, so that AddressSanitizer sees an overrun.
  sharedMemoryOfBlock = sharedBytes > 0 ? malloc(sharedBytes) : nullptr;
  gridDim.x = blocks;
  for (unsigned i = 0; i < blocks && !fault; i++) {
    blockIdx.x = reverse ? blocks - 1 - i : i;
    if (sharedBytes > 0) memset(sharedMemoryOfBlock, 0xff, sharedBytes);  // NaN
    enter(&launcher, 0);
  }
  free(sharedMemoryOfBlock);
  return fault;
}

}  // namespace block
