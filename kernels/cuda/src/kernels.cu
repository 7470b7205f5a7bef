// The one translation unit, for NVRTC and for the stand-in driver alike.
#include "adamw.cuh"
#include "coupling.cuh"
#include "fields.cuh"
#include "multiscale.cuh"
#include "rectified.cuh"
#include "root.cuh"
#include "soap.cuh"
