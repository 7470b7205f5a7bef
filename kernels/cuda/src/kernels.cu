// The kernels that every device loads: kernels.ptx.
#include "adamw.cuh"
#include "coupling.cuh"
#include "fields.cuh"
#include "multiscale.cuh"
#include "rectified.cuh"
#include "root.cuh"
#include "soap.cuh"
#include "sweep.cuh"
