// Traces, mean squares and log-determinants of the rows multiplied by the request's whitening.
#pragma once

#include <vector>

#include "linalg/logarithm.hpp"
#include "linalg/products.hpp"
#include "summaries/request.hpp"

namespace monomiss {

class Whitening {
 public:
  explicit Whitening(const Request& request)
      : request_(request),
        matrix_(request.whitening.empty() ? nullptr : request.whitening.data()),
        log_scales_(request.blocks()) {
    for (Index b = 0; b < request.blocks() && matrix_ != nullptr; ++b) {
      for (Index i = request.start(b); i < request.ends[b]; ++i) {
        log_scales_[b] += 2 * logarithm(matrix_[triangle(i) + i]);
      }
    }
  }

  // What it adds to a log-determinant of block b.
  [[nodiscard]] double log_scale(Index b) const { return log_scales_[b]; }

  template <class T>
  [[nodiscard]] MONOMISS_INLINE T trace(Index b, const T* scatter) const {
    T sum{};
    for (Index i = request_.start(b); i < request_.ends[b]; ++i) {
      if (matrix_ == nullptr) {
        sum += scatter[triangle(i) + i];
        continue;
      }
      const double* row = matrix_ + triangle(i);
      for (Index j = 0; j <= i; ++j) {
        const T* entries = scatter + triangle(j);
        sum += row[j] * (2.0 * dot(row, entries, j) + row[j] * entries[j]);
      }
    }
    return sum;
  }

  template <class T>
  [[nodiscard]] MONOMISS_INLINE T squared_length(Index b, const T* mean) const {
    T sum{};
    for (Index i = request_.start(b); i < request_.ends[b]; ++i) {
      const T value = entry(i, mean);
      sum += value * value;
    }
    return sum;
  }

  template <class T>
  [[nodiscard]] MONOMISS_INLINE T entry(Index i, const T* mean) const {
    return matrix_ == nullptr ? mean[i] : dot(matrix_ + triangle(i), mean, i + 1);
  }

 private:
  const Request& request_;
  const double* matrix_;
  std::vector<double> log_scales_;
};

}  // namespace monomiss
