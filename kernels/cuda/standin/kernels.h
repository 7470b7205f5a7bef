// The kernels, compiled for the host, by name.
#pragma once
#include <functional>
#include <string>
#include <vector>

struct Kernel {
  std::string name;
  // bind reads the parameters as a driver does, each at its own size. It appends
  // those that are pointers to the list.
  std::function<void()> (*bind)(void** parameters, std::vector<const void*>& pointers);
};

extern const std::vector<Kernel> kernels;
