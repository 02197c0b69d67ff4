// Maximum likelihood estimates of the groups' means and their common covariance.
//
// The likelihood is a product of regressions, each variable on those before it. So the estimates
// are built up one variable at a time, from the pooled scatter of the rows that observe it.
// The first request.given means are the same in every group or, with request.about_origin, equal
// to the origin. Spreads come from the observed information, which holds for values missing at
// random. With request.sets, the spreads of differences are void.
#pragma once

#include <vector>

#include "summaries/faults.hpp"
#include "summaries/pool.hpp"

namespace monomiss {

template <class T>
class Estimator {
 public:
  // `request` is that of `pool`: one group, if each is estimated on its own.
  Estimator(const Request& request, Pool<T, T>& pool, Faults<T, T>& faults, PackOutputs<T>& out)
      : request_(request),
        m_(request.groups),
        p_(request.variables()),
        pool_(pool),
        faults_(faults),
        out_(out),
        ldl_(p_),
        centre_(p_),
        work_(p_),
        pivots_(p_),
        mean_(m_ * p_),
        residual_(m_ * p_) {}

  // `matrix` is the group that the pool holds alone, or kPooled. If a packed `covariance` is
  // given, it takes the place of the estimate, and the spreads are void.
  void run(Index matrix, const T* origin, const T* covariance) {
    matrix_ = matrix;
    const Index fit = std::max<Index>(matrix, 0);
    loadings_ = out_[kLoadings].data() + fit * triangle(p_);
    spread_ = out_[kSpread].data() + fit * p_;
    if (covariance != nullptr) {
      ldl_.factorise(covariance, p_);
    }
    for (Index b = 0; b < request_.blocks(); ++b) {
      if (covariance == nullptr) {
        estimate_block(b);
      } else {
        regress(b, request_.start(b), request_.ends[b], false, broadcast<T>(1.0));
      }
    }
    if (!out_[kPatternDistance].empty()) {
      out_[kPatternDistance][0] = (fit == 0 ? T{} : out_[kPatternDistance][0]) + pattern_distance();
    }
    write(fit, origin);
  }

 private:
  void estimate_block(Index b) {
    const Index split = std::clamp(request_.given, request_.start(b), request_.ends[b]);
    if (request_.start(b) < split) {
      factorise_total(b, split);
      regress(b, request_.start(b), split, true, pool_.total(b));
    }
    if (split < request_.ends[b]) {
      const T* within = pool_.within_sets(b);
      ldl_.factorise(within, request_.ends[b]);
      faults_.check(ldl_, within, pool_.total(b), matrix_, b);
      regress(b, split, request_.ends[b], false, pool_.total(b));
    }
  }

  // Updating the within-group factorisation keeps every digit when the means lie far apart. Where
  // that scatter is singular, the total may still be sound, and is formed outright.
  void factorise_total(Index b, Index n) {
    ldl_.factorise(pool_.within(b), n);
    const unsigned singular = faults_.check(ldl_, pool_.within(b), pool_.total(b), matrix_, b, 0);
    pool_.for_each_between_term(b, n, centre_.data(),
                                [&](T* x, T weight, bool) { ldl_.update(x, weight, n); });
    if (singular != 0) {
      std::vector<T> total(pool_.within(b), pool_.within(b) + triangle(n));
      pool_.for_each_between_term(b, n, centre_.data(), [&](T* x, T weight, bool) {
        add_outer(x, weight, n, total.data());
      });
      Ldl<T> outright(n);
      outright.factorise(total.data(), n);
      faults_.check(outright, total.data(), pool_.total(b), matrix_, b, singular);
      ldl_.copy_lanes(outright, singular);
    }
  }

  // Variables [first, last) of block b. Each estimated mean lies on its regression, which passes
  // through the group's observed mean or, when `tied`, through centre_.
  void regress(Index b, Index first, Index last, bool tied, T divisor) {
    const T shared = request_.about_origin ? T{} : 1.0 / pool_.total(b);
    for (Index g = 0; g < m_; ++g) {
      const T* through = tied ? centre_.data() : pool_.mean(g, b);
      T* mean = mean_.data() + g * p_;
      T* residual = residual_.data() + g * p_;
      for (Index i = 0; i < first; ++i) {
        residual[i] = mean[i] - through[i];
      }
      ldl_.solve(residual, first);
      for (Index i = first; i < last; ++i) {
        mean[i] = through[i] + dot(ldl_.row(i), residual, first);
      }
      const T own = tied ? shared : 1.0 / pool_.count(g, b);
      std::fill(spread_ + g * p_ + first, spread_ + g * p_ + last,
                own + ldl_.weighted_squares(residual, 0, first));
      for (Index i = first; !request_.sets.empty() && i < last; ++i) {
        spread_[g * p_ + i] = own + squares_in_set(residual, first, i);
      }
      if (g > 0) {
        T* spread = out_[kDifferenceSpread].data() + g * p_;
        std::fill(spread + first, spread + last, tied ? T{} : difference_spread(g, b, first));
      }
    }
    for (Index i = first; i < last; ++i) {
      pivots_[i] = ldl_.pivot(i) / divisor;
      load_on_errors(i);
    }
  }

  // Variable i has slopes only on its own set, so only those add to the error of its mean.
  T squares_in_set(const T* residual, Index first, Index i) const {
    T sum{};
    for (Index k = 0; k < first; ++k) {
      sum += request_.sets[k] == request_.sets[i] ? ldl_.weighted_squares(residual, k, k + 1) : T{};
    }
    return sum;
  }

  // Group g against group 0, whose estimates share their slopes.
  T difference_spread(Index g, Index b, Index first) {
    for (Index i = 0; i < first; ++i) {
      work_[i] = residual_[g * p_ + i] - residual_[i];
    }
    return 1.0 / pool_.count(g, b) + 1.0 / pool_.count(0, b) +
           ldl_.weighted_squares(work_.data(), 0, first);
  }

  // Variable i in terms of the errors of the regressions.
  void load_on_errors(Index i) {
    T* __restrict row = loadings_ + triangle(i);
    std::copy_n(ldl_.row(i), i, work_.data());
    ldl_.solve_transposed(work_.data(), i);
    std::fill_n(row, i, T{});
    row[i] = broadcast<T>(1.0);
    for (Index j = 0; j < i; ++j) {
      const T slope = work_[j];
      const T* earlier = loadings_ + triangle(j);
      for (Index k = 0; k <= j; ++k) {
        row[k] += slope * earlier[k];
      }
    }
  }

  // The sum over the patterns of rows * the squared Mahalanobis distance of their mean.
  T pattern_distance() {
    T sum{};
    for (Index g = 0; g < m_; ++g) {
      const T* fitted = mean_.data() + g * p_;
      for (Index b = 0; b < request_.blocks(); ++b) {
        const Index next = std::min(b + 1, request_.blocks() - 1);
        const T staying = next == b ? T{} : pool_.count(g, next);
        const T rows = pool_.count(g, b) - staying;
        T squares{};
        for (Index i = 0; i < request_.ends[b]; ++i) {
          work_[i] = pool_.count(g, b) * (pool_.mean(g, b)[i] - fitted[i]) -
                     staying * (pool_.mean(g, next)[i] - fitted[i]) -
                     dot(loadings_ + triangle(i), work_.data(), i);
          squares += work_[i] * (work_[i] / pivots_[i]);
        }
        sum += rows > 0.0 ? share(squares, rows) : T{};
      }
    }
    return sum;
  }

  void write(Index fit, const T* origin) {
    for (Index i = 0; i < p_; ++i) {
      work_[i] = square_root(pivots_[i]);
      for (Index j = 0; j <= i; ++j) {
        loadings_[triangle(i) + j] *= work_[j];
      }
      for (Index g = 0; g < m_; ++g) {
        out_[kMeans][(fit + g) * p_ + i] = mean_[g * p_ + i] + origin[i];
        out_[kDifferences][(fit + g) * p_ + i] = mean_[i] - mean_[g * p_ + i];
      }
    }
    add_gram<true>(loadings_, p_, p_, out_[kCovariance].data() + fit * triangle(p_));
  }

  const Request& request_;
  Index m_;
  Index p_;
  Pool<T, T>& pool_;
  Faults<T, T>& faults_;
  PackOutputs<T>& out_;
  Ldl<T> ldl_;
  std::vector<T> centre_;
  std::vector<T> work_;
  std::vector<T> pivots_;    // each variable's variance given those before it
  std::vector<T> mean_;      // (m, p), less the origin
  std::vector<T> residual_;  // (m, p): L^-1 (estimated mean - observed mean)
  Index matrix_ = kPooled;
  T* loadings_ = nullptr;  // unit lower triangular until write()
  T* spread_ = nullptr;
};

}  // namespace monomiss
