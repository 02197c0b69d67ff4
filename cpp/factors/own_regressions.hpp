// Each group's own regression of a block on the blocks before it: the summed residual scatter V,
// and the scatter B of the intercepts about those of the pooled regression.
#pragma once

#include <vector>

#include "linalg/ldl.hpp"
#include "summaries/pool.hpp"
#include "summaries/request.hpp"

namespace monomiss {

template <class T, class Count>
class OwnRegressions {
 public:
  explicit OwnRegressions(const Request& request)
      : request_(request),
        p_(request.wanted[kResidual] ? request.variables() : 0),
        intercepts_(request.groups * p_),
        scratch_(p_),
        ldl_(p_) {
    for (Index b = 0; b < request.blocks() && p_ > 0; ++b) {
      residuals_.emplace_back(triangle(request.ends[b] - request.start(b)));
    }
  }

  // Groups come in order, from 0.
  void add(Index g, Index b, const Ldl<T>& own, const T* mean) {
    if (g == 0) {
      std::fill(residuals_[b].begin(), residuals_[b].end(), T{});
    }
    own.add_schur_complement(request_.start(b), residuals_[b].data());
    if (request_.wanted[kIntercepts]) {
      std::copy_n(mean, request_.ends[b], scratch_.data());
      make_intercepts(b, own, scratch_.data());
      std::copy(scratch_.data() + request_.start(b), scratch_.data() + request_.ends[b],
                intercepts_.data() + g * p_ + request_.start(b));
    }
  }

  // log |V|
  T log_residual(Index b) {
    ldl_.factorise(residuals_[b].data(), request_.ends[b] - request_.start(b));
    return ldl_.determinant(0, ldl_.size()).log();
  }

  // log |V + B| - log |V|, after log_residual(b). Overwrites `grand_mean`.
  T log_intercepts(Index b, const Ldl<T>& total, T* grand_mean, const Pool<T, Count>& pool) {
    make_intercepts(b, total, grand_mean);
    T sum{};
    for (Index g = 0; g < request_.groups; ++g) {
      for (Index i = request_.start(b); i < request_.ends[b]; ++i) {
        scratch_[i - request_.start(b)] = intercepts_[g * p_ + i] - grand_mean[i];
      }
      sum += ldl_.update(scratch_.data(), pool.count(g, b), 0);
    }
    return sum;
  }

 private:
  // The block's entries of `mean` become its intercepts: mean2 - L21 L11^-1 mean1.
  void make_intercepts(Index b, const Ldl<T>& ldl, T* mean) const {
    const Index before = request_.start(b);
    ldl.solve(mean, before);
    for (Index i = before; i < request_.ends[b]; ++i) {
      T rest = mean[i];
      for (Index k = 0; k < before; ++k) {
        rest -= ldl.row(i)[k] * mean[k];
      }
      mean[i] = rest;
    }
  }

  const Request& request_;
  Index p_;
  std::vector<std::vector<T>> residuals_;  // per block, packed
  std::vector<T> intercepts_;              // (groups, p)
  std::vector<T> scratch_;
  Ldl<T> ldl_;
};

}  // namespace monomiss
