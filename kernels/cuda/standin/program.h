// PTX, parsed into a form that can be run a warp at a time.
#pragma once
#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

using u32 = uint32_t;
using u64 = uint64_t;

constexpr unsigned kWarp = 32;
constexpr u32 kWholeWarp = 0xffffffffu;

// A Plane holds 32 bits for each lane of a warp. A 64-bit register is two of them, low
// half first, and a predicate is one that holds all ones or zeros.
struct alignas(32) Plane {
  u32 lane[kWarp];
};

// Failure is what a driver would report, with the reason.
struct Failure {
  enum Kind { kInvalid, kAddress, kAlignment, kLaunch } kind;
  std::string why;
};

// Pipe is the unit of a multiprocessor that an instruction occupies.
enum Pipe { kFree, kFloat, kInteger, kDouble, kSpecial, kTensor, kShared, kGlobal, kControl, kPipes };

enum class Space { kGeneric, kGlobal, kShared, kReadOnly };

// kSharedWindow is the generic address of a block's shared memory.
constexpr u64 kSharedWindow = u64{1} << 62;

struct Instruction;

// Opcode says how to run an instruction.
struct Opcode {
  // The kinds from kBarrier on need the whole warp.
  enum Kind {
    kCompute, kLoad, kStore, kAtomicAdd, kReleaseAdd, kRelaxedLoad, kAcquire,
    kBranch, kSleep, kTrap, kReturn, kBarrier, kExchange
  } kind;
  Pipe pipe;
  int results, sources;  // operands of each sort
  int length = 1;        // in machine instructions, about
  // compute, for kCompute and kExchange, sets the results in the lanes of mask.
  void (*compute)(const Instruction&, Plane* registers, u32 mask) = nullptr;
  // A load or a store moves count elements of 1 or 2 words.
  Space space = Space::kGeneric;
  int count = 1, words = 1;
  bool isSigned = false;
};

// findOpcode returns null for a name that it does not know.
const Opcode* findOpcode(const std::string& name);

// Operand is a register. Literals, parameters and special registers are kept as registers too.
struct Operand {
  u32 plane;
  bool wide;
};

struct Instruction {
  const Opcode* opcode;
  std::array<Operand, 14> operands;  // results first
  Operand guard;
  bool guarded = false, negated = false;
  int64_t offset = 0;  // of its address, or where it branches to
  int line;
};

struct Kernel {
  // The planes that every kernel starts with.
  enum { kThread, kBlock, kBlocks, kFixedPlanes };

  std::string name;
  std::vector<Operand> parameters;
  std::map<u64, Operand> literals;
  u32 planes = kFixedPlanes;
  unsigned maxThreads = 1024, minBlocks = 0;  // from its launch bounds
  std::vector<Instruction> code;
};

struct Program {
  double version = 0;
  int target = 0;
  std::map<std::string, Kernel> kernels;
};

// parse reads PTX as NVRTC writes it, one statement a line. It throws a Failure at
// whatever it does not know.
Program parse(const char* ptx);

// compact lets registers that are never in use together share their planes.
void compact(Kernel& kernel);
