// The sufficient statistics of a set of rows.
#pragma once

#include <vector>

#include "linalg/products.hpp"

namespace monomiss {

// n / total, and 0 when both are 0.
template <class Count>
MONOMISS_INLINE Count share(Count n, Count total) {
  return n / maximum(total, broadcast<Count>(1.0));
}

template <class T, class Count>
struct Summary {
  explicit Summary(Index p) : mean(p), scatter(triangle(p)) {}

  void clear() {
    count = Count{};
    std::fill(mean.begin(), mean.end(), T{});
    std::fill(scatter.begin(), scatter.end(), T{});
  }

  // Takes in `rows` more rows with mean `other`, on n variables. Their scatter about that mean
  // is the caller's to add. Overwrites `other`.
  MONOMISS_INLINE void merge(Count rows, T* __restrict other, Index n) {
    const Count before = count;
    count += rows;
    const Count weight = share(rows, count);
    for (Index i = 0; i < n; ++i) {
      other[i] -= mean[i];
      mean[i] += weight * other[i];
    }
    if (lanes_not_less(Count{}, before) != (1U << kWidth<Count>)-1) {
      add_outer(other, before * weight, n, scatter.data());
    }
  }

  Count count{};
  std::vector<T> mean;
  std::vector<T> scatter;  // about the mean, packed
};

}  // namespace monomiss
