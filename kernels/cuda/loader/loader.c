// The static libcuda.a that trimap-cuda is linked with. It opens the real driver
// on first use and forwards the calls that the backend makes.
//
// gorgonia.org/cu links -lcuda and ends the process in its init if cuInit fails.
// Through this library the binary builds without a toolkit, starts without a
// driver or a GPU, and can say what is missing. unused.c, which the build
// generates, satisfies cu's other references.
#include <cuda.h>
#include <dlfcn.h>
#include <pthread.h>

// cuda.h renames some calls to their current versions, such as cuMemAlloc_v2.
#define QUOTE(name) #name
#define SYMBOL(name) QUOTE(name)

static void* driver;
static CUresult status = CUDA_ERROR_SHARED_OBJECT_INIT_FAILED;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void start(void) {
  driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  __typeof__(cuInit)* init = driver ? dlsym(driver, "cuInit") : NULL;
  if (init) status = init(0);
}

// The driver's own cuInit runs with the first other call, which returns its error.
CUresult cuInit(unsigned flags) { return flags == 0 ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE; }

// The version is known even when cuInit has failed.
CUresult cuDriverGetVersion(int* version) {
  pthread_once(&once, start);
  __typeof__(cuDriverGetVersion)* call = driver ? dlsym(driver, "cuDriverGetVersion") : NULL;
  return call ? call(version) : status;
}

#define FORWARD(name, parameters, arguments)                            \
  CUresult name parameters {                                            \
    static __thread __typeof__(name)* call;                             \
    pthread_once(&once, start);                                         \
    if (status != CUDA_SUCCESS) return status;                          \
    if (!call) call = dlsym(driver, SYMBOL(name));                      \
    return call ? call arguments : CUDA_ERROR_SHARED_OBJECT_SYMBOL_NOT_FOUND; \
  }

FORWARD(cuDeviceGetCount, (int* count), (count))
FORWARD(cuDeviceGet, (CUdevice* device, int ordinal), (device, ordinal))
FORWARD(cuDeviceGetName, (char* name, int length, CUdevice device), (name, length, device))
FORWARD(cuDeviceGetAttribute, (int* value, CUdevice_attribute attribute, CUdevice device), (value, attribute, device))
FORWARD(cuDeviceTotalMem, (size_t* bytes, CUdevice device), (bytes, device))
FORWARD(cuDevicePrimaryCtxRetain, (CUcontext* context, CUdevice device), (context, device))
FORWARD(cuDevicePrimaryCtxRelease, (CUdevice device), (device))
FORWARD(cuCtxSetCurrent, (CUcontext context), (context))
FORWARD(cuCtxSynchronize, (void), ())
FORWARD(cuModuleLoadDataEx, (CUmodule* module, const void* image, unsigned count, CUjit_option* options, void** values),
        (module, image, count, options, values))
FORWARD(cuModuleGetFunction, (CUfunction* function, CUmodule module, const char* name), (function, module, name))
FORWARD(cuModuleUnload, (CUmodule module), (module))
FORWARD(cuMemGetInfo, (size_t* available, size_t* total), (available, total))
FORWARD(cuMemAlloc, (CUdeviceptr* address, size_t bytes), (address, bytes))
FORWARD(cuMemFree, (CUdeviceptr address), (address))
FORWARD(cuMemsetD32, (CUdeviceptr address, unsigned value, size_t words), (address, value, words))
FORWARD(cuMemcpyHtoD, (CUdeviceptr to, const void* from, size_t bytes), (to, from, bytes))
FORWARD(cuMemcpyDtoH, (void* to, CUdeviceptr from, size_t bytes), (to, from, bytes))
FORWARD(cuLaunchKernel,
        (CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY,
         unsigned blockZ, unsigned shared, CUstream stream, void** parameters, void** extra),
        (function, gridX, gridY, gridZ, blockX, blockY, blockZ, shared, stream, parameters, extra))
