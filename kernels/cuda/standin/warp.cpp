#include "warp.h"

#include "lanes.h"

Warp::Warp(const Kernel& kernel, unsigned firstThread, bool waits)
    : registers(kernel.planes), clock{waits, 0, std::vector<u64>(kernel.planes)}, kernel(kernel) {
  for (unsigned lane = 0; lane < kWarp; lane++) registers[Kernel::kThread].lane[lane] = firstThread + lane;
  for (const auto& [value, to] : kernel.literals) set(to, value);
}

void Warp::set(Operand to, u64 value) {
  std::fill_n(registers[to.plane].lane, kWarp, u32(value));
  if (to.wide) std::fill_n(registers[to.plane + 1].lane, kWarp, u32(value >> 32));
}

void Warp::keep(Path path) {
  if (path.lanes == 0) return;
  const auto place = std::ranges::find_if(paths, [&](Path p) { return p.at >= path.at; });
  if (place != paths.end() && place->at == path.at) {
    place->lanes |= path.lanes;
  } else {
    paths.insert(place, path);
  }
}

bool Warp::waitsForOthers(Path path) const {
  return path.lanes != kWholeWarp && kernel.code[path.at].opcode->kind >= Opcode::kBarrier;
}

Warp::Stop Warp::run(Access access) {
  Plane* const r = registers.data();
  const Instruction* in = nullptr;
  try {
    while (!paths.empty()) {
      const auto first = std::ranges::find_if(paths, [&](Path p) { return !waitsForOthers(p); });
      in = &kernel.code[paths[0].at];
      if (first == paths.end())
        throw Failure{Failure::kLaunch, "the lanes of a warp wait at different barriers or shuffles"};
      Path path = *first;
      const auto later = paths.erase(first);
      // It runs until it branches, or comes to where other lanes are.
      for (u32 until = later == paths.end() ? ~0u : later->at; path.at < until && !waitsForOthers(path);) {
        in = &kernel.code[path.at++];
        u32 lanes = path.lanes;
        if (in->guarded) {
          u32 holds = 0;
          for (unsigned lane = 0; lane < kWarp; lane++) holds |= r[in->guard.plane].lane[lane] & 1u << lane;
          lanes &= in->negated ? ~holds : holds;
        }
        clock.issue(*in);
        if (lanes == 0) continue;
        const Opcode::Kind kind = in->opcode->kind;
        if (kind >= Opcode::kBarrier && lanes != kWholeWarp)
          throw Failure{Failure::kLaunch, "only some lanes take part in a barrier or shuffle"};
        switch (kind) {
          case Opcode::kCompute:
          case Opcode::kExchange:
            in->opcode->compute(*in, r, lanes);
            break;
          case Opcode::kBranch:
            keep({u32(in->offset), lanes});
            [[fallthrough]];
          case Opcode::kReturn:
            path.lanes &= ~lanes;
            until = 0;
            break;
          case Opcode::kSleep:
            clock.now += kCyclesPerNanosecond * r[in->operands[0].plane].lane[std::countr_zero(lanes)];
            keep(path);
            return kSleep;
          case Opcode::kBarrier:
            keep(path);
            return kBarrier;
          case Opcode::kTrap:
            throw Failure{Failure::kLaunch, "a kernel trapped"};
          default:
            access.run(*in, r, lanes);
        }
      }
      keep(path);
    }
  } catch (Failure& f) {
    f.why = "line " + std::to_string(in->line) + ": " + f.why;
    throw;
  }
  return kExit;
}
