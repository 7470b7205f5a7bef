#include "kernels.h"

#include <utility>

#include "device.h"
// After device.h, which it needs.
#include "../src/kernels.cu"

namespace {

template <class T>
T read(const void* slot, std::vector<const void*>& pointers) {
  static_assert(sizeof(T) <= 8, "gorgonia.org/cu copies 8 bytes for each parameter");
  T value;
  memcpy(&value, slot, sizeof value);
  if constexpr (std::is_pointer_v<T>) pointers.push_back(value);
  return value;
}

template <class... P, size_t... I>
std::function<void()> bindAll(void (*kernel)(P...), void** slots, std::vector<const void*>& pointers, std::index_sequence<I...>) {
  return [kernel, ... values = read<P>(slots[I], pointers)] { kernel(values...); };
}

template <class... P>
constexpr auto indices(void (*)(P...)) {
  return std::index_sequence_for<P...>();
}

}  // namespace

#define KERNEL(name) \
  {#name, [](void** slots, std::vector<const void*>& pointers) { return bindAll(name, slots, pointers, indices(name)); }},

// The build lists the entries of the committed PTX in this file.
const std::vector<Kernel> kernels = {
#include "entries.inc"
};
