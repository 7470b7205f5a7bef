// What each opcode computes, after NVIDIA's PTX ISA 8.0.
#include <algorithm>
#include <cmath>
#include <limits>
#include <unordered_map>

#include "lanes.h"

namespace {

using std::string;
using s32 = int32_t;
using s64 = int64_t;

std::unordered_map<string, Opcode> table;

template <class F>
void define(const string& name, Pipe pipe, int length, F f) {
  table[name] = lanewise(pipe, length, f);
}

template <class T>
void comparisons(const string& type, Pipe pipe, int length) {
  define("setp.eq" + type, pipe, length, [](T a, T b) { return a == b; });
  define("setp.ne" + type, pipe, length, [](T a, T b) { return (a < b) | (a > b) ? true : false; });
  define("setp.lt" + type, pipe, length, [](T a, T b) { return a < b; });
  define("setp.le" + type, pipe, length, [](T a, T b) { return a <= b; });
  define("setp.gt" + type, pipe, length, [](T a, T b) { return a > b; });
  define("setp.ge" + type, pipe, length, [](T a, T b) { return a >= b; });
}

// T is u32 or u64. A machine instruction works on 32 bits.
template <class T>
void bitwise(const string& bits) {
  constexpr int n = sizeof(T) / 4;
  for (const string sort : {".b", ".u", ".s", ".f"}) {
    define("mov" + sort + bits, kFree, 0, [](T a) { return a; });
    define("ld.param" + sort + bits, kFree, 0, [](T a) { return a; });
    define("selp" + sort + bits, kInteger, n, [](T a, T b, bool p) { return p ? a : b; });
  }
  define("and.b" + bits, kInteger, n, [](T a, T b) { return a & b; });
  define("or.b" + bits, kInteger, n, [](T a, T b) { return a | b; });
  define("xor.b" + bits, kInteger, n, [](T a, T b) { return a ^ b; });
  define("not.b" + bits, kInteger, n, [](T a) { return ~a; });
  define("shl.b" + bits, kInteger, n, [](T a, u32 by) { return by < 32 * n ? a << by : 0; });
  define("shr.u" + bits, kInteger, n, [](T a, u32 by) { return by < 32 * n ? a >> by : 0; });
  define("shr.s" + bits, kInteger, n, [](std::make_signed_t<T> a, u32 by) { return a >> std::min(by, 32u * n - 1); });
  define("bfi.b" + bits, kInteger, n, [](T field, T into, u32 at, u32 length) {
    const T mask = at >= 32 * n ? 0 : (length >= 32 * n ? ~T{0} : (T{1} << length) - 1) << at;
    return (into & ~mask) | (field << at % (32 * n) & mask);
  });
  define("add.s" + bits, kInteger, n, [](T a, T b) { return a + b; });
  define("sub.s" + bits, kInteger, n, [](T a, T b) { return a - b; });
  define("neg.s" + bits, kInteger, n, [](T a) { return -a; });
  define("mul.lo.s" + bits, kInteger, n * n, [](T a, T b) { return a * b; });
  define("mad.lo.s" + bits, kInteger, n * n, [](T a, T b, T c) { return a * b + c; });
  define("setp.eq.b" + bits, kInteger, n, [](T a, T b) { return a == b; });
}

template <class T>
void integers(const string& type) {
  constexpr int n = sizeof(T) / 4;
  // A GPU has no instruction for division, and gives some number where a CPU would trap.
  constexpr int division = 20 * n * n;
  static constexpr auto traps = [](T a, T b) {
    return b == 0 || (std::is_signed_v<T> && b == T(-1) && a == std::numeric_limits<T>::min());
  };
  define("div" + type, kInteger, division, [](T a, T b) { return traps(a, b) ? T(-1) : a / b; });
  define("rem" + type, kInteger, division, [](T a, T b) { return traps(a, b) ? T(-1) : a % b; });
  define("min" + type, kInteger, n * n, [](T a, T b) { return std::min(a, b); });
  define("max" + type, kInteger, n * n, [](T a, T b) { return std::max(a, b); });
  define("cvt.rn.f32" + type, kSpecial, 1, [](T a) { return float(a); });
  define("cvt.rn.f64" + type, kSpecial, 1, [](T a) { return double(a); });
  comparisons<T>(type, kInteger, n);
}

// Without .rn, a GPU's compiler may fuse a product with a sum. Here each is rounded.
template <class T>
void floats(const string& type, Pipe pipe) {
  for (const string rounding : {"", ".rn"}) {
    define("add" + rounding + type, pipe, 1, [](T a, T b) { return a + b; });
    define("sub" + rounding + type, pipe, 1, [](T a, T b) { return a - b; });
    define("mul" + rounding + type, pipe, 1, [](T a, T b) { return a * b; });
  }
  define("fma.rn" + type, pipe, 1, [](T a, T b, T c) { return std::fma(a, b, c); });
  define("div.rn" + type, pipe, 10, [](T a, T b) { return a / b; });
  define("rcp.rn" + type, pipe, 6, [](T a) { return 1 / a; });
  define("sqrt.rn" + type, pipe, 8, [](T a) { return std::sqrt(a); });
  define("abs" + type, kFree, 0, [](T a) { return std::fabs(a); });
  define("neg" + type, kFree, 0, [](T a) { return -a; });
  define("min" + type, pipe, 1, [](T a, T b) { return a < b || b != b ? a : b; });
  define("max" + type, pipe, 1, [](T a, T b) { return a > b || b != b ? a : b; });
  define("copysign" + type, kInteger, 1, [](T sign, T size) { return std::copysign(size, sign); });
  define("cvt.rni" + type + type, kSpecial, 1, [](T a) { return std::nearbyint(a); });
  define("cvt.rzi" + type + type, kSpecial, 1, [](T a) { return std::trunc(a); });
  define("cvt.rzi.s32" + type, kSpecial, 1,
         [](T a) { return a != a ? 0 : s32(std::clamp<double>(a, INT32_MIN, INT32_MAX)); });
  comparisons<T>(type, pipe, 1);
  // These also hold where an operand is NaN.
  define("setp.neu" + type, pipe, 1, [](T a, T b) { return a != b; });
  define("setp.ltu" + type, pipe, 1, [](T a, T b) { return !(a >= b); });
  define("setp.leu" + type, pipe, 1, [](T a, T b) { return !(a > b); });
  define("setp.gtu" + type, pipe, 1, [](T a, T b) { return !(a <= b); });
  define("setp.geu" + type, pipe, 1, [](T a, T b) { return !(a < b); });
}

// rough drops the last bit, so that nothing comes to rely on an approximate instruction's being exact.
float rough(float x) { return std::bit_cast<float>(std::bit_cast<u32>(x) & ~1u); }
float flushed(float x) { return std::fabs(x) < std::numeric_limits<float>::min() ? std::copysign(0.f, x) : x; }
double highHalf(double x) { return std::bit_cast<double>(std::bit_cast<u64>(x) >> 32 << 32); }
float roundedDown(double x) { return float(x) > x ? std::nextafterf(x, -INFINITY) : float(x); }

void approximations() {
  define("ex2.approx.f32", kSpecial, 1, [](float a) { return rough(std::exp2(a)); });
  define("ex2.approx.ftz.f32", kSpecial, 1, [](float a) { return flushed(rough(std::exp2(a))); });
  define("rsqrt.approx.f32", kSpecial, 1, [](float a) { return rough(1 / std::sqrt(a)); });
  define("rcp.approx.ftz.f32", kSpecial, 1, [](float a) { return flushed(rough(1 / flushed(a))); });
  define("div.approx.f32", kSpecial, 1, [](float a, float b) { return a * flushed(1 / b); });
  define("rcp.approx.ftz.f64", kSpecial, 1, [](double a) { return highHalf(1 / highHalf(a)); });
  define("fma.rm.f32", kFloat, 1, [](float a, float b, float c) { return roundedDown(double(a) * b + c); });
  define("add.rz.f32", kFloat, 1,
         [](float a, float b) { return std::copysign(roundedDown(std::fabs(double(a) + b)), a + b); });
  // To 10 bits of mantissa, with ties away from zero.
  define("cvt.rna.tf32.f32", kInteger, 2, [](u32 a) { return (~a & 0x7f800000 ? a + 0x1000 : a) & ~0x1fffu; });
}

void conversions() {
  define("cvt.f64.f32", kSpecial, 1, [](float a) { return double(a); });
  define("cvt.rn.f32.f64", kSpecial, 1, [](double a) { return float(a); });
  define("cvt.sat.f32.f32", kFree, 0, [](float a) { return a > 0 ? std::min(a, 1.f) : 0.f; });
  define("cvt.s64.s32", kInteger, 1, [](s32 a) { return s64{a}; });
  define("cvt.u64.u32", kFree, 0, [](u32 a) { return u64{a}; });
  define("cvt.u32.u64", kFree, 0, [](u32 low) { return low; });
  define("cvta.to.global.u64", kFree, 0, [](u64 a) { return a; });
  define("cvta.shared.u64", kFree, 0, [](u64 a) { return a + kSharedWindow; });
  define("mov.b64.pack", kFree, 0, [](u32 low, u32 high) { return low | u64{high} << 32; });
  const auto unpack = [](const Instruction& in, Plane* registers, u32 mask) {
    for (int half = 0; half < 2; half++)
      blend(registers[in.operands[half].plane], registers[in.operands[2].plane + half], mask);
  };
  table["mov.b64.unpack"] = {Opcode::kCompute, kFree, 2, 1, 0, unpack};
  // Each of the selector's low four digits picks a byte of b:a, or with its top bit that byte's sign.
  define("prmt.b32", kInteger, 1, [](u32 a, u32 b, u32 selector) {
    u32 result = 0;
    for (int i = 0; i < 4; i++) {
      const u32 digit = selector >> 4 * i, byte = (a | u64{b} << 32) >> 8 * (digit & 7) & 0xff;
      result |= (digit & 8 ? (byte >> 7) * 0xff : byte) << 8 * i;
    }
    return result;
  });
  define("mul.wide.s32", kInteger, 1, [](s32 a, s32 b) { return s64{a} * b; });
  define("mul.wide.u32", kInteger, 1, [](u32 a, u32 b) { return u64{a} * b; });
  define("mov.pred", kFree, 0, [](bool a) { return a; });
  define("not.pred", kFree, 0, [](bool a) { return !a; });
  for (const string logic : {"and", "or", "xor"}) table[logic + ".pred"] = table[logic + ".b32"];
}

// shuffle is shfl.sync.bfly.b32 d|p, a, lanes, clamp, mask.
void shuffle(const Instruction& in, Plane* registers, u32) {
  const auto operand = [&](int i) -> Plane& { return registers[in.operands[i].plane]; };
  const Plane from = operand(2);
  for (unsigned lane = 0; lane < kWarp; lane++) {
    if (operand(4).lane[lane] != kWarp - 1 || operand(5).lane[lane] != kWholeWarp)
      throw Failure{Failure::kLaunch, "the stand-in shuffles whole warps only"};
    operand(0).lane[lane] = from.lane[(lane ^ operand(3).lane[lane]) % kWarp];
    operand(1).lane[lane] = ~0u;
  }
}

// tensorProduct is mma.m16n8k8 D, A, B, C in TF32. Lane 4g + t holds
//
//   A(g, t), A(g + 8, t), A(g, t + 4), A(g + 8, t + 4);   B(t, g), B(t + 4, g);
//   C(g, 2t), C(g, 2t + 1), C(g + 8, 2t), C(g + 8, 2t + 1), and D likewise.
void tensorProduct(const Instruction& in, Plane* registers, u32) {
  constexpr int kA = 4, kB = 8, kC = 10;
  const auto factor = [&](int i, int lane) {
    return std::bit_cast<float>(registers[in.operands[i].plane].lane[lane] & ~0x1fffu);
  };
  float a[16][8], b[8][8], product[16][8] = {};
  for (int k = 0; k < 8; k++) {
    for (int row = 0; row < 16; row++) a[row][k] = factor(kA + row / 8 + k / 4 * 2, 4 * (row % 8) + k % 4);
    for (int column = 0; column < 8; column++) b[k][column] = factor(kB + k / 4, 4 * column + k % 4);
  }
  for (int row = 0; row < 16; row++) {
    for (int k = 0; k < 8; k++) {
      for (int column = 0; column < 8; column++) product[row][column] += a[row][k] * b[k][column];
    }
  }
  Plane result[4];
  for (int i = 0; i < 4; i++) {
    const Plane* c = registers + in.operands[kC + i].plane;
    for (unsigned lane = 0; lane < kWarp; lane++)
      setLane(result + i, lane, laneOf<float>(c, lane) + product[lane / 4 + i / 2 * 8][lane % 4 * 2 + i % 2]);
  }
  for (int i = 0; i < 4; i++) registers[in.operands[i].plane] = result[i];
}

void transfers() {
  const std::pair<string, Space> spaces[] = {{"", Space::kGeneric},
                                             {".global", Space::kGlobal},
                                             {".shared", Space::kShared},
                                             {".global.nc", Space::kReadOnly}};
  for (const auto& [name, space] : spaces) {
    for (const string type : {".u32", ".s32", ".f32", ".u64", ".f64"}) {
      for (const int count : {1, 2, 4}) {
        const string rest = name + (count > 1 ? ".v" + std::to_string(count) : "") + type;
        const int words = type.ends_with("64") ? 2 : 1;
        const Pipe pipe = space == Space::kShared || space == Space::kGeneric ? kShared : kGlobal;
        if (count * words > 4) continue;
        table["ld" + rest] = {Opcode::kLoad, pipe, count, 1, 1, nullptr, space, count, words, type == ".s32"};
        if (space != Space::kReadOnly)
          table["st" + rest] = {Opcode::kStore, pipe, 0, 1 + count, 1, nullptr, space, count, words};
      }
    }
  }
  table["atom.global.add.u32"] = {Opcode::kAtomicAdd, kGlobal, 1, 2};
  table["red.release.gpu.global.add.u32"] = {Opcode::kReleaseAdd, kGlobal, 0, 2};
  table["ld.relaxed.gpu.global.u32"] = {Opcode::kRelaxedLoad, kGlobal, 1, 1};
  table["ld.acquire.gpu.global.u32"] = {Opcode::kAcquire, kGlobal, 1, 1};
}

void fill() {
  bitwise<u32>("32");
  bitwise<u64>("64");
  integers<s32>(".s32");
  integers<u32>(".u32");
  integers<s64>(".s64");
  integers<u64>(".u64");
  floats<float>(".f32", kFloat);
  floats<double>(".f64", kDouble);
  approximations();
  conversions();
  transfers();
  table["bra"] = table["bra.uni"] = {Opcode::kBranch, kControl, 0, 0};
  table["nanosleep.u32"] = {Opcode::kSleep, kControl, 0, 1};
  table["trap"] = {Opcode::kTrap, kControl, 0, 0};
  table["ret"] = {Opcode::kReturn, kControl, 0, 0};
  table["bar.sync"] = {Opcode::kBarrier, kControl, 0, 1};
  table["shfl.sync.bfly.b32"] = {Opcode::kExchange, kShared, 2, 4, 1, shuffle};
  table["mma.sync.aligned.m16n8k8.row.col.f32.tf32.tf32.f32"] = {Opcode::kExchange, kTensor, 4, 10, 1, tensorProduct};
}

}  // namespace

const Opcode* findOpcode(const string& name) {
  if (table.empty()) fill();
  const auto found = table.find(name);
  return found == table.end() ? nullptr : &found->second;
}
