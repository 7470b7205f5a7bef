// The paper's map once more, for training on a device with tensor cores: tensor.ptx.
#define TENSOR_CORES
#include "rectified.cuh"
