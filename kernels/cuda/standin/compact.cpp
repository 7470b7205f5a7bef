// PTX names a new register for nearly every result, which would take megabytes for each warp.
#include <algorithm>
#include <unordered_map>

#include "program.h"

namespace {

// Life is the instructions that mention a register. A brief one is set, and last read, with no
// way into the code between.
struct Life {
  size_t last, stretch;
  bool brief;
};

// eachRegister visits an instruction's sources, and then its results.
template <class F>
void eachRegister(Instruction& in, F f) {
  if (in.guarded) f(in.guard, false);
  for (int i = in.opcode->results + in.opcode->sources - 1; i >= 0; i--) f(in.operands[i], i < in.opcode->results);
}

}  // namespace

void compact(Kernel& kernel) {
  std::vector<bool> entered(kernel.code.size());
  for (const Instruction& in : kernel.code) {
    if (in.opcode->kind == Opcode::kBranch) entered[in.offset] = true;
  }
  std::unordered_map<u32, Life> lives;
  for (size_t at = 0, stretch = 0; at < kernel.code.size(); at++) {
    Instruction& in = kernel.code[at];
    stretch += entered[at];
    eachRegister(in, [&](Operand r, bool result) {
      Life& life = lives.try_emplace(r.plane, Life{at, stretch, result && !in.guarded}).first->second;
      life = {at, stretch, life.brief && life.stretch == stretch};
    });
  }

  std::unordered_map<u32, u32> homes;
  std::vector<u32> vacant[2];  // narrow and wide
  kernel.planes = Kernel::kFixedPlanes;
  const auto move = [&](Operand& r, bool brief) {
    if (r.plane < Kernel::kFixedPlanes) return;
    const auto [home, fresh] = homes.try_emplace(r.plane, kernel.planes);
    if (fresh && brief && !vacant[r.wide].empty()) {
      home->second = vacant[r.wide].back();
      vacant[r.wide].pop_back();
    } else if (fresh) {
      kernel.planes += 1 + r.wide;
    }
    r.plane = home->second;
  };
  for (Operand& parameter : kernel.parameters) move(parameter, false);
  for (auto& [value, literal] : kernel.literals) move(literal, false);
  for (size_t at = 0; at < kernel.code.size(); at++) {
    std::vector<Operand> ended;
    eachRegister(kernel.code[at], [&](Operand& r, bool) {
      Life& life = lives[r.plane];
      move(r, life.brief);
      if (life.brief && life.last == at) ended.push_back(r), life.brief = false;
    });
    for (const Operand r : ended) vacant[r.wide].push_back(r.plane);
  }
}
