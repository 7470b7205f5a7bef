// A stand-in for libcuda.so.1, for tests only. It interprets the PTX that it is given,
// refuses what a driver refuses, and counts.
//
// The environment describes the machine, and docs/gpu-tests.md lists the variables.
#include <cuda.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "grid.h"

struct CUctx_st {
  int retained;
  CUresult fault;  // sticks, as after a fault on a GPU
  long long launches;
  Heap heap;
  std::set<CUmodule> modules;
};

struct CUfunc_st : Function {
  CUmodule module;
};

struct CUmod_st {
  Program program;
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
const Device shape = {int(setting("STANDIN_MULTIPROCESSORS", 2)), int(setting("STANDIN_SHARED", 164 * 1024)),
                      setting("STANDIN_WAITS", 1) != 0};
const size_t memory = setting("STANDIN_MEMORY", 4ll << 30);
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

double microseconds(const Cost& c) { return c.cycles / kCyclesPerNanosecond / 1000; }

// profile adds a line about a launch to the file that the environment names.
void profile(const std::string& kernel, unsigned blocks, const Cost& c) {
  const char* path = getenv("STANDIN_PROFILE");
  FILE* file = path ? fopen(path, "a") : nullptr;
  if (!file) return;
  fprintf(file, R"({"Kernel": "%s", "Blocks": %u, "Instructions": %lu, )", kernel.c_str(), blocks, c.instructions);
  fprintf(file, R"("BusiestBlock": %lu, "Microseconds": %.3f, )", c.busiestBlock, microseconds(c));
  fprintf(file, "\"Bytes\": %lu}\n", c.bytes);
  fclose(file);
}

// complain writes the compiler's error log, if the caller has asked for one.
void complain(const std::string& text, unsigned count, CUjit_option* options, void** values) {
  std::map<CUjit_option, void*> given;
  for (unsigned i = 0; i < count; i++) given[options[i]] = values[i];
  const auto size = reinterpret_cast<size_t>(given[CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES]);
  snprintf(static_cast<char*>(given[CU_JIT_ERROR_LOG_BUFFER]), size, "%s", text.c_str());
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
  const CUresult usual = deviceCount > 0 ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
  const auto result = static_cast<CUresult>(setting("STANDIN_INIT", usual));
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
      {CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, shape.multiprocessors},
      {CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR, shape.sharedBytes},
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
  counters["leaks"] += context.heap.count + context.modules.size();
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
  Program program;
  try {
    program = parse(static_cast<const char*>(image));
  } catch (const Failure& f) {
    complain(f.why, count, options, values);
    return refuse(CUDA_ERROR_INVALID_PTX, f.why.c_str());
  }
  const double version = program.version, target = program.target;
  REQUIRE(version > 0 && target > 0, CUDA_ERROR_INVALID_IMAGE);
  // CUDA 12.0 reads PTX 8.0, and each minor release at most one version more.
  REQUIRE(version < driverVersion / 1000 - 4 + driverVersion % 1000 / 100.0 + 0.05, CUDA_ERROR_UNSUPPORTED_PTX_VERSION);
  REQUIRE(target <= capability, CUDA_ERROR_NO_BINARY_FOR_GPU);
  if (const auto refusal = static_cast<CUresult>(setting("STANDIN_MODULE", CUDA_SUCCESS))) return refusal;
  if (const char* complaint = getenv("STANDIN_JIT_ERROR")) {
    complain(complaint, count, options, values);
    return *complaint ? CUDA_ERROR_INVALID_PTX : CUDA_ERROR_JIT_COMPILER_NOT_FOUND;
  }
  *module = new CUmod_st{std::move(program), {}};
  current->modules.insert(*module);
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  NEED_CONTEXT;
  REQUIRE(current->modules.contains(module), CUDA_ERROR_INVALID_HANDLE);
  REQUIRE(module->program.kernels.contains(name), CUDA_ERROR_NOT_FOUND);
  const auto entry = module->functions.try_emplace(name, CUfunc_st{{module->program.kernels[name], {}}, module});
  *function = &entry.first->second;
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  NEED_CONTEXT;
  REQUIRE(current->modules.erase(module), CUDA_ERROR_INVALID_HANDLE);
  delete module;
  return CUDA_SUCCESS;
}

CUresult cuMemGetInfo(size_t* available, size_t* total) {
  NEED_CONTEXT;
  *available = memory - current->heap.used;
  *total = memory;
  return CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr* address, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(bytes > 0, CUDA_ERROR_INVALID_VALUE);
  if (bytes > memory - current->heap.used) return CUDA_ERROR_OUT_OF_MEMORY;
  *address = current->heap.allocate(bytes);
  counters["allocations"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
  NEED_CONTEXT;
  REQUIRE(current->heap.free(address), CUDA_ERROR_INVALID_VALUE);
  counters["frees"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemsetD32(CUdeviceptr address, unsigned value, size_t words) {
  NEED_CONTEXT;
  REQUIRE(address % 4 == 0 && current->heap.holding(address, 4 * words), CUDA_ERROR_INVALID_VALUE);
  std::fill_n(reinterpret_cast<unsigned*>(current->heap.host(address, 4 * words)), words, value);
  counters["memsets"]++;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(current->heap.holding(to, bytes), CUDA_ERROR_INVALID_VALUE);
  memcpy(current->heap.host(to, bytes), from, bytes);
  counters["uploads"]++;
  counters["uploaded_bytes"] += bytes;
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  NEED_CONTEXT;
  REQUIRE(current->heap.holding(from, bytes), CUDA_ERROR_INVALID_VALUE);
  memcpy(to, current->heap.host(from, bytes), bytes);
  counters["downloads"]++;
  counters["downloaded_bytes"] += bytes;
  return CUDA_SUCCESS;
}

// A fault inside a kernel does not fail its launch. Every later call returns it.
CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX,
                        unsigned blockY, unsigned blockZ, unsigned shared, CUstream stream, void** parameters,
                        void** extra) {
  NEED_CONTEXT;
  REQUIRE(function && current->modules.contains(function->module), CUDA_ERROR_INVALID_HANDLE);
  REQUIRE(gridX >= 1 && gridX <= 0x7fffffff, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(blockX >= 1 && blockX <= function->kernel.maxThreads, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(shared <= 48 * 1024, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(gridY == 1 && gridZ == 1 && blockY == 1 && blockZ == 1 && !stream && !extra, CUDA_ERROR_NOT_SUPPORTED);
  counters["launches"]++;
  if (counters["launches"] == failingLaunch) current->fault = CUDA_ERROR_ILLEGAL_ADDRESS;
  if (current->fault != CUDA_SUCCESS) return CUDA_SUCCESS;
  current->launches++;
  if (current->launches > setting("STANDIN_RUN_LAUNCHES", INT64_MAX)) return CUDA_SUCCESS;
  const std::string& name = function->kernel.name;
  try {
    const Cost cost = function->run({gridX, blockX, shared, parameters}, shape, current->heap);
    profile(name, gridX, cost);
    counters["releases"] += cost.releases;
    counters["acquires"] += cost.acquires;
    if (microseconds(cost) > setting("STANDIN_WATCHDOG", INT64_MAX)) current->fault = CUDA_ERROR_LAUNCH_TIMEOUT;
  } catch (const Failure& f) {
    const std::map<Failure::Kind, CUresult> results = {{Failure::kAddress, CUDA_ERROR_ILLEGAL_ADDRESS},
                                                       {Failure::kAlignment, CUDA_ERROR_MISALIGNED_ADDRESS},
                                                       {Failure::kLaunch, CUDA_ERROR_LAUNCH_FAILED}};
    current->fault = refuse(results.at(f.kind), (name + ": " + f.why).c_str());
  }
  return CUDA_SUCCESS;
}
