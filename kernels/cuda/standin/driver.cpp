// A stand-in for libcuda.so.1, for tests only. It runs the kernels' source on the
// host, refuses what a driver refuses, and counts. Device memory is heap memory
// that starts as NaN, so AddressSanitizer guards each buffer.
//
// The environment describes the machine, and docs/gpu.md lists the variables.
#include <cuda.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "block.h"
#include "kernels.h"

struct CUctx_st {
  int retained;
  CUresult fault;                             // sticks, as after a fault on a GPU
  std::map<CUdeviceptr, size_t> allocations;  // address to bytes
  size_t used;
  std::set<CUmodule> modules;
};

struct CUfunc_st {
  const Kernel* kernel;
  CUmodule module;
  unsigned maxThreads;
};

struct CUmod_st {
  std::string ptx;
  std::map<std::string, CUfunc_st> functions;
};

namespace {

long long setting(const char* name, long long fallback) {
  const char* text = getenv(name);
  return text && *text ? atoll(text) : fallback;
}

constexpr int kMaxDevices = 8;
const int deviceCount = std::min<int>(kMaxDevices, setting("STANDIN_DEVICES", 1));
const int driverVersion = setting("STANDIN_DRIVER", 12090);
const int capability = setting("STANDIN_CAPABILITY", 80);
const int multiprocessors = setting("STANDIN_MULTIPROCESSORS", 2);
const int sharedPerMultiprocessor = setting("STANDIN_SHARED", 164 * 1024);
const size_t memory = setting("STANDIN_MEMORY", 4ll << 30);
const bool reverse = setting("STANDIN_REVERSE", 0);
const long long failingLaunch = setting("STANDIN_FAIL_LAUNCH", 0);

std::mutex mutex;
bool initialised;
CUctx_st contexts[kMaxDevices];
thread_local CUcontext current;
std::map<std::string, long long> counters;

CUresult refuse(CUresult result, const char* why) {
  fprintf(stderr, "stand-in driver: %s\n", why);
  counters["refusals"]++;
  return result;
}

// onDevice reports whether the bytes lie within one allocation of the current context.
bool onDevice(CUdeviceptr address, size_t bytes) {
  auto next = current->allocations.upper_bound(address);
  if (next == current->allocations.begin()) return false;
  const auto& [start, size] = *--next;
  return address - start < size && bytes <= size - (address - start);
}

bool onDevice(const void* p) { return onDevice(reinterpret_cast<CUdeviceptr>(p), 1); }

// Go does not run exit handlers, so the counters are written as a context ends.
void writeCounters() {
  const char* path = getenv("STANDIN_COUNTERS");
  FILE* file = path ? fopen(path, "w") : nullptr;
  if (!file) return;
  const char* separator = "{";
  for (const auto& [name, count] : counters) {
    fprintf(file, "%s\"%s\": %lld", separator, name.c_str(), count);
    separator = ", ";
  }
  fputs("}\n", file);
  fclose(file);
}

// number reads the number after a directive, such as ".version 8.0".
double number(const std::string& ptx, const char* directive, size_t from = 0) {
  const size_t at = ptx.find(directive, from);
  return at == std::string::npos ? 0 : atof(ptx.c_str() + at + strlen(directive));
}

}  // namespace

#define REQUIRE(condition, result) \
  if (!(condition)) return refuse(result, (std::string(__func__) + " needs " #condition).c_str())
#define NEED_INIT                   \
  const std::lock_guard lock(mutex); \
  if (!initialised) return CUDA_ERROR_NOT_INITIALIZED
#define NEED_DEVICE(device) \
  NEED_INIT;                \
  REQUIRE(device >= 0 && device < deviceCount, CUDA_ERROR_INVALID_DEVICE)
#define NEED_CONTEXT                                                  \
  NEED_INIT;                                                          \
  REQUIRE(current != nullptr, CUDA_ERROR_INVALID_CONTEXT);            \
  REQUIRE(current->retained > 0, CUDA_ERROR_CONTEXT_IS_DESTROYED);    \
  if (current->fault != CUDA_SUCCESS) return current->fault

CUresult cuInit(unsigned flags) {
  const std::lock_guard lock(mutex);
  REQUIRE(flags == 0, CUDA_ERROR_INVALID_VALUE);
  const auto result = static_cast<CUresult>(setting("STANDIN_INIT", deviceCount > 0 ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE));
  initialised = result == CUDA_SUCCESS;
  return result;
}

CUresult cuDriverGetVersion(int* version) {
  *version = driverVersion;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetCount(int* count) {
  NEED_INIT;
  *count = deviceCount;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  NEED_DEVICE(ordinal);
  *device = ordinal;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char* name, int length, CUdevice device) {
  NEED_DEVICE(device);
  snprintf(name, length, "stand-in on the host (not a GPU)");
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  NEED_DEVICE(device);
  const std::map<CUdevice_attribute, int> known = {
      {CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, capability / 10},
      {CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, capability % 10},
      {CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, multiprocessors},
      {CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR, sharedPerMultiprocessor},
  };
  REQUIRE(known.contains(attribute), CUDA_ERROR_INVALID_VALUE);
  *value = known.at(attribute);
  return CUDA_SUCCESS;
}

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) {
  NEED_DEVICE(device);
  *bytes = memory;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  NEED_DEVICE(device);
  if (const auto refusal = static_cast<CUresult>(setting("STANDIN_CONTEXT", CUDA_SUCCESS))) return refusal;
  *context = &contexts[device];
  contexts[device].retained++;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  NEED_DEVICE(device);
  CUctx_st& context = contexts[device];
  REQUIRE(context.retained > 0, CUDA_ERROR_INVALID_CONTEXT);
  if (--context.retained > 0) return CUDA_SUCCESS;
  counters["leaks"] += context.allocations.size() + context.modules.size();
  for (const auto& [address, bytes] : context.allocations) free(reinterpret_cast<void*>(address));
  for (CUmodule module : context.modules) delete module;
  context = {};
  writeCounters();
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  NEED_INIT;
  REQUIRE(!context || (context >= contexts && context < contexts + deviceCount), CUDA_ERROR_INVALID_CONTEXT);
  current = context;
  return CUDA_SUCCESS;
}

CUresult cuCtxSynchronize() {
  NEED_CONTEXT;
  counters["synchronizations"]++;
  return CUDA_SUCCESS;
}

CUresult cuModuleLoadDataEx(CUmodule* module, const void* image, unsigned count, CUjit_option* options, void** values) {
  NEED_CONTEXT;
  const std::string ptx = static_cast<const char*>(image);
  const double version = number(ptx, "\n.version "), target = number(ptx, "\n.target sm_");
  REQUIRE(version > 0 && target > 0, CUDA_ERROR_INVALID_IMAGE);
  // CUDA 12.0 reads PTX 8.0, and each minor release at most one version more.
  REQUIRE(version < driverVersion / 1000 - 4 + driverVersion % 1000 / 100.0 + 0.05, CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
  REQUIRE(target <= capability, CUDA_ERROR_NO_BINARY_FOR_GPU);
  if (const auto refusal = static_cast<CUresult>(setting("STANDIN_MODULE", CUDA_SUCCESS))) return refusal;
  if (const char* complaint = getenv("STANDIN_JIT_ERROR")) {
    std::map<CUjit_option, void*> given;
    for (unsigned i = 0; i < count; i++) given[options[i]] = values[i];
    snprintf(static_cast<char*>(given[CU_JIT_ERROR_LOG_BUFFER]), reinterpret_cast<size_t>(given[CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES]),
             "%s", complaint);
    return *complaint ? CUDA_ERROR_INVALID_PTX : CUDA_ERROR_JIT_COMPILER_NOT_FOUND;
  }
  *module = new CUmod_st{ptx, {}};
  current->modules.insert(*module);
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  NEED_CONTEXT;
  REQUIRE(current->modules.contains(module), CUDA_ERROR_INVALID_HANDLE);
  const size_t entry = module->ptx.find(std::string(".entry ") + name + "(");
  for (const Kernel& kernel : kernels) {
    if (kernel.name != name || entry == std::string::npos) continue;
    *function = &(module->functions[name] = {&kernel, module, static_cast<unsigned>(number(module->ptx, ".maxntid ", entry))});
    return CUDA_SUCCESS;
  }
  return refuse(CUDA_ERROR_NOT_FOUND, "no such kernel");
}

CUresult cuModuleUnload(CUmodule module) {
  NEED_CONTEXT;
  REQUIRE(current->modules.erase(module), CUDA_ERROR_INVALID_HANDLE);
  delete module;
  return CUDA_SUCCESS;
}

CUresult cuMemGetInfo(size_t* available, size_t* total) {
  NEED_CONTEXT;
  *available = memory - current->used;
  *total = memory;
  return CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr* address, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(bytes > 0, CUDA_ERROR_INVALID_VALUE);
  void* p;
  if (bytes > memory - current->used || posix_memalign(&p, 256, bytes) != 0) return CUDA_ERROR_OUT_OF_MEMORY;
  memset(p, 0xff, bytes);
  *address = reinterpret_cast<CUdeviceptr>(p);
  current->allocations[*address] = bytes;
  current->used += bytes;
  counters["allocations"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
  NEED_CONTEXT;
  REQUIRE(current->allocations.contains(address), CUDA_ERROR_INVALID_VALUE);
  current->used -= current->allocations.extract(address).mapped();
  free(reinterpret_cast<void*>(address));
  counters["frees"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemsetD32(CUdeviceptr address, unsigned value, size_t words) {
  NEED_CONTEXT;
  REQUIRE(address % 4 == 0 && onDevice(address, 4 * words), CUDA_ERROR_INVALID_VALUE);
  std::fill_n(reinterpret_cast<unsigned*>(address), words, value);
  counters["memsets"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(onDevice(to, bytes) && !onDevice(from), CUDA_ERROR_INVALID_VALUE);
  memcpy(reinterpret_cast<void*>(to), from, bytes);
  counters["uploads"]++;
  counters["uploaded_bytes"] += bytes;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(onDevice(from, bytes) && !onDevice(to), CUDA_ERROR_INVALID_VALUE);
  memcpy(to, reinterpret_cast<const void*>(from), bytes);
  counters["downloads"]++;
  counters["downloaded_bytes"] += bytes;
  return CUDA_SUCCESS;
}

// A fault inside a kernel does not fail its launch. Every later call returns it.
CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY,
                        unsigned blockZ, unsigned shared, CUstream stream, void** parameters, void** extra) {
  NEED_CONTEXT;
  REQUIRE(function && current->modules.contains(function->module), CUDA_ERROR_INVALID_HANDLE);
  REQUIRE(gridX >= 1 && gridX <= 0x7fffffff, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(blockX >= 1 && blockX <= function->maxThreads, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(shared <= 48 * 1024, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(gridY == 1 && gridZ == 1 && blockY == 1 && blockZ == 1 && !stream && !extra, CUDA_ERROR_NOT_SUPPORTED);
  std::vector<const void*> pointers;
  const std::function<void()> body = function->kernel->bind(parameters, pointers);
  const std::string name = function->kernel->name + ": ";
  if (++counters["launches"] == failingLaunch) current->fault = CUDA_ERROR_ILLEGAL_ADDRESS;
  for (const void* p : pointers) {
    if (p && !onDevice(p)) current->fault = refuse(CUDA_ERROR_ILLEGAL_ADDRESS, (name + "a pointer is not in device memory").c_str());
  }
  if (current->fault != CUDA_SUCCESS) return CUDA_SUCCESS;
  if (const char* fault = block::run(body, gridX, blockX, shared, reverse))
    current->fault = refuse(CUDA_ERROR_LAUNCH_FAILED, (name + fault).c_str());
  return CUDA_SUCCESS;
}
