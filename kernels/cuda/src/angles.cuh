// Angles of a gauge field.
#pragma once
#include "common.cuh"

constexpr float kPi = 3.14159265358979f;

// turns is the multiple of 2π that lies nearest to x.
DEVICE float turns(float x) { return rintf(x * (0.5f / kPi)); }

// wrap takes an angle between −π and π. 2π is split so that its first part's multiples are exact.
DEVICE float wrap(float x) { return (x - 6.28125f * turns(x)) - 1.93530717958647e-3f * turns(x); }
DEVICE float wrap(double x) { return (float)(x - 6.283185307179586 * rint(x * 0.15915494309189535)); }

// sine avoids sinf, whose reduction of large arguments needs local memory.
DEVICE float sine(float x) { return sinpif(x * (1.f / kPi)); }

// versine is 1 − cos x, with the digits of a small angle.
DEVICE float versine(float x) { return 2.f * sine(0.5f * x) * sine(0.5f * x); }
