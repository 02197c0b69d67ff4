// From packed triangles in lanes to full matrices in memory.
#pragma once

#include "linalg/packed.hpp"

namespace monomiss {

// Writes the first `used` lanes as n x n matrices: symmetric, or with zeros above the diagonal.
template <bool Symmetric, class T>
void unpack(const T* packed, Index n, int used, double* __restrict out) {
  for (int lane = 0; lane < used; ++lane, out += n * n) {
    const T* entry = packed;
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j <= i; ++j) {
        const double value = get_lane(*entry++, lane);
        out[j * n + i] = Symmetric ? value : 0.0;
        out[i * n + j] = value;
      }
    }
  }
}

}  // namespace monomiss
