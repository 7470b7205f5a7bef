// Angles of a gauge field.
#pragma once
#include "formulas.cuh"

constexpr float kPi = 3.14159265358979f;

// wrap takes an angle between −π and π.
DEVICE float wrap(double x) { return (float)(x - 6.283185307179586 * rint(x * 0.15915494309189535)); }

DEVICE float sine(float x) {
  float sine, versine;
  formula::Sines(sine, versine, x);
  return sine;
}

// versine is 1 − cos x, with the digits of a small angle.
DEVICE float versine(float x) {
  float sine, versine;
  formula::Sines(sine, versine, x);
  return versine;
}
