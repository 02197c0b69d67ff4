// What the binders share. They check shapes, map buffers and release the GIL; nothing more.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstddef>
#include <stdexcept>

namespace monomiss::bindings {

namespace py = pybind11;

using Index = std::ptrdiff_t;

template <class Scalar>
using Dense = py::array_t<Scalar, py::array::c_style | py::array::forcecast>;

// Product relies on this bound; Python states it to users.
inline constexpr Index kMostVariables = 1000;

inline void require(bool condition, const char* message) {
  if (!condition) {
    throw std::invalid_argument(message);
  }
}

void bind_linalg(py::module_& module);
void bind_random(py::module_& module);
void bind_factors(py::module_& module);
void bind_model(py::module_& module);

}  // namespace monomiss::bindings
