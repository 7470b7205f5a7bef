#include "memory.h"

#include "lanes.h"

namespace {

Stamp* stamps(size_t bytes) { return static_cast<Stamp*>(calloc(bytes / 4 + 1, sizeof(Stamp))); }

[[noreturn]] void race() {
  throw Failure{Failure::kLaunch, "a data race: nothing orders this access and another to the same word"};
}

// Within an epoch, any stamp but a thread's own is a conflict. Earlier ones do not matter in shared memory.
template <int Words, bool Store>
void checkShared(Stamp* writes, Stamp* reads, Stamp epoch, Stamp mine) {
  const auto other = [&](Stamp s) { return int64_t(s) >= int64_t(epoch) && s != mine; };
  bool conflict = false;
  for (int i = 0; i < Words; i++) {
    conflict |= other(writes[i]) | (Store && other(reads[i]));
    if (Store) writes[i] = mine;
    if (!Store) reads[i] = other(reads[i]) ? epoch + kManyThreads : mine;
  }
  if (conflict) race();
}

template <bool Store>
void checkDevice(Access& a, Stamp& write, Stamp& read, Stamp mine) {
  const auto unordered = [&](Stamp s) { return s >= a.order.launch && s != mine && !a.order.precedes(s, a.view); };
  if (unordered(write) || (Store && unordered(read))) race();
  a.touched += 4 * (std::max(write, read) < a.order.launch);
  if (Store) {
    write = mine;
  } else if (unordered(read)) {
    // Which blocks have read the word is not kept, so none may write it after that.
    const bool oneBlock = (read & kManyBlocks) != kManyBlocks && a.order.owner(read) == a.view.block;
    read = a.view.epoch + (oneBlock ? kManyThreads : kManyBlocks);
  } else {
    read = mine;
  }
}

Region& inDevice(const Access& a, u64 address, size_t bytes) {
  Region* r = a.heap.holding(address, bytes);
  if (!r) throw Failure{Failure::kAddress, "an access outside the allocations"};
  return *r;
}

// locate checks one lane's access, and returns its words.
template <int Words, bool Store>
u32* locate(Access& a, Space space, u64 address, Stamp mine) {
  if (address % (4 * Words) != 0) throw Failure{Failure::kAlignment, "a misaligned access"};
  if (space == Space::kShared || (space == Space::kGeneric && address >= kSharedWindow)) {
    const u64 at = (space == Space::kShared ? address : address - kSharedWindow) / 4;
    if (at + Words > a.shared.words.size())
      throw Failure{Failure::kAddress, "an access outside the block's shared memory"};
    checkShared<Words, Store>(&a.shared.writes[at], &a.shared.reads[at], a.view.epoch, mine);
    return &a.shared.words[at];
  }
  Region& r = inDevice(a, address, 4 * Words);
  if (Store) r.written = a.order.launch;
  if (space == Space::kReadOnly) r.cached = a.order.launch;
  if (r.written == a.order.launch && r.cached == a.order.launch)
    throw Failure{Failure::kLaunch, "the kernel writes to an allocation that it reads through the read-only cache"};
  const u64 at = Heap::offset(address) / 4;
  for (int i = 0; i < Words; i++) checkDevice<Store>(a, r.writes[at + i], r.reads[at + i], mine);
  return &r.words[at];
}

template <int Words, bool Store>
void transfer(Access& a, const Instruction& in, Plane* registers, u32 mask) {
  const Opcode& op = *in.opcode;
  const Operand base = in.operands[Store ? 0 : op.count], *data = &in.operands[Store];
  Plane* planes[Words];
  for (int i = 0; i < Words; i++) planes[i] = registers + data[i / op.words].plane + i % op.words;
  for (u32 left = mask; left; left &= left - 1) {
    const unsigned lane = std::countr_zero(left);
    const u64 address = base.wide ? laneOf<u64>(registers + base.plane, lane) + in.offset
                                  : u32(registers[base.plane].lane[lane] + in.offset);
    u32* words = locate<Words, Store>(a, op.space, address, a.view.epoch + a.firstThread + lane);
    for (int i = 0; i < Words; i++) {
      if (Store) words[i] = planes[i]->lane[lane];
      if (!Store) planes[i]->lane[lane] = words[i];
    }
  }
  // A word that is loaded into a wide register is extended.
  if (Store || op.words != 1) return;
  for (int i = 0; i < Words; i++) {
    if (!data[i].wide) continue;
    Plane high;
    for (unsigned lane = 0; lane < kWarp; lane++)
      high.lane[lane] = op.isSigned ? int32_t(planes[i]->lane[lane]) >> 31 : 0;
    blend(planes[i][1], high, mask);
  }
}

template <bool Store>
void transfer(Access& a, const Instruction& in, Plane* registers, u32 mask) {
  const int words = in.opcode->count * in.opcode->words;
  (words == 1 ? transfer<1, Store> : words == 2 ? transfer<2, Store> : transfer<4, Store>)(a, in, registers, mask);
}

}  // namespace

Region::Region(size_t bytes)
    : bytes(bytes), words((bytes + 3) / 4, ~0u), writes(stamps(bytes), ::free), reads(stamps(bytes), ::free) {}

u64 Heap::allocate(size_t bytes) {
  if (regions.empty()) regions.emplace_back();  // for the null pointer
  regions.push_back(std::make_unique<Region>(bytes));
  used += bytes;
  count++;
  return u64{regions.size() - 1} << kOffsetBits;
}

bool Heap::free(u64 address) {
  const Region* r = offset(address) == 0 ? holding(address, 0) : nullptr;
  if (!r) return false;
  used -= r->bytes;
  count--;
  regions[address >> kOffsetBits].reset();
  return true;
}

void Access::run(const Instruction& in, Plane* registers, u32 mask) {
  const Opcode& op = *in.opcode;
  if (op.kind == Opcode::kLoad) return transfer<false>(*this, in, registers, mask);
  if (op.kind == Opcode::kStore) return transfer<true>(*this, in, registers, mask);
  for (; mask; mask &= mask - 1) {
    const unsigned lane = std::countr_zero(mask);
    const u64 address = laneOf<u64>(registers + in.operands[op.results].plane, lane) + in.offset;
    if (address % 4 != 0) throw Failure{Failure::kAlignment, "a misaligned access"};
    u32& word = inDevice(*this, address, 4).words[Heap::offset(address) / 4];
    const u32 before = word;
    if (op.sources == 2) word += registers[in.operands[op.results + 1].plane].lane[lane];
    if (op.results == 1) registers[in.operands[0].plane].lane[lane] = before;
    if (op.kind == Opcode::kReleaseAdd) order.release(view, address);
    if (op.kind == Opcode::kAcquire) order.acquire(view, address);
  }
}
