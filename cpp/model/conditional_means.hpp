// Conditional mean imputation (Wolbers et al. 2022) from a fitted model, pattern by pattern.
#pragma once

#include <vector>

#include "model/ancova.hpp"
#include "model/likelihood.hpp"

namespace monomiss::model {

template <class T>
class ConditionalMeans {
 public:
  ConditionalMeans(const Model& model, const Imputation& imputation)
      : model_(model),
        imputation_(imputation),
        m_(model.groups),
        p_(model.visits),
        r_(model.regressors()),
        ancova_(model, imputation),
        filled_(r_ + p_),
        loads_(3 * p_),
        gaps_(r_ * p_) {}

  [[nodiscard]] const std::vector<T>& effects() const { return ancova_.effects(); }
  // (patterns, regressors): what the strategy adds to a subject's weighted sum of the visits.
  [[nodiscard]] const std::vector<T>& offsets() const { return offsets_; }

  // `kept` are offsets to use in place of the fit's own, or null. Returns the lanes in which the
  // regressors are collinear; the effects then hold if are_estimable().
  unsigned analyse(const Likelihood<T>& fit, const double* kept) {
    const Standardised<T>& sums = fit.sums();
    ancova_.clear();
    offsets_.assign(sums.count() * r_, T{});
    for (Index pattern = 0; pattern < sums.count(); ++pattern) {
      const Index g = sums.patterns[pattern].group;
      if (pattern == 0 || g != sums.patterns[pattern - 1].group) {
        find_gaps(fit, g);
      }
      const Visits seen(model_, sums.patterns[pattern]);
      if (seen.has_covariates) {
        impute(fit, pattern, seen);
        for (Index k = 0; k < r_; ++k) {
          filled_[k] +=
              kept == nullptr ? offsets_[pattern * r_ + k] : broadcast<T>(kept[pattern * r_ + k]);
        }
        ancova_.add(sums, pattern, filled_.data(), seen.end(), false);
      }
    }
    return ancova_.solve(sums);
  }

  // Whether no difference between groups rests on a coefficient that was left out.
  [[nodiscard]] bool are_estimable(const Likelihood<T>& fit) const {
    for (Index g = 0; g < m_; ++g) {
      std::vector<double> c(p_ * model_.coefficients);
      for (const Index h : {g, imputation_.control}) {
        for (Index k = 0; k < r_ && g != imputation_.control; ++k) {
          const double value =
              k == 0 ? 1 : fit.sums().anchor(g)[k - 1] - fit.sums().anchor(h)[k - 1];
          for (const Term& term : model_.terms_of(h, k)) {
            c[term.visit * model_.coefficients + term.coefficient] +=
                (h == g ? 1 : -1) * term.weight * value;
          }
        }
      }
      for (Index j = 0; j < p_; ++j) {
        if (!fit.information().is_estimable(&c[j * model_.coefficients])) {
          return false;
        }
      }
      if (!ancova_.is_estimable(g)) {
        return false;
      }
    }
    return true;
  }

 private:
  // The control's fitted mean less group g's, as a function of a row of group g.
  void find_gaps(const Likelihood<T>& fit, Index g) {
    const T* own = fit.sums().anchor(g);
    const T* other = fit.sums().anchor(imputation_.control);
    const T* reference = fit.slopes(imputation_.control);
    for (Index i = 0; i < r_ * p_; ++i) {
      gaps_[i] = reference[i] - fit.slopes(g)[i];
    }
    for (Index j = 0; j < p_; ++j) {
      gaps_[j] += other[r_ - 1 + j] - own[r_ - 1 + j];
      for (Index k = 1; k < r_; ++k) {
        gaps_[j] += reference[k * p_ + j] * (own[k - 1] - other[k - 1]);
      }
    }
  }

  // The weighted sum of a row's filled values, under missing at random, is filled_' row.
  void impute(const Likelihood<T>& fit, Index pattern, const Visits& seen) {
    const Index g = fit.sums().patterns[pattern].group;
    const T* cov = fit.entries().data() + model_.covariance_of(g) * model_.pairs();
    std::fill(filled_.begin(), filled_.end(), T{});
    for (Index l = 0; l < seen.count; ++l) {
      T covariance{};
      for (Index j = 0; j < p_; ++j) {
        covariance += cov[pair(seen[l], j)] * imputation_.weights[j];
      }
      for (Index j = 0; j < seen.count; ++j) {
        filled_[r_ + seen[j]] += fit.inverse(pattern, seen[j], seen[l]) * covariance;
      }
    }
    std::fill(loads_.begin(), loads_.end(), T{});
    T* on_means = loads_.data();  // how that sum depends on the assumed means
    T* on_own = on_means + p_;
    T* on_gaps = on_own + p_;
    for (Index j = 0; j < p_; ++j) {
      on_means[j] = imputation_.weights[j] - filled_[r_ + j];
    }
    for (const Shift& shift : imputation_.strategy[seen.end()]) {
      on_own[shift.from] += shift.own * on_means[shift.visit];
      on_gaps[shift.from] += shift.gap * on_means[shift.visit];
    }
    T* offset = offsets_.data() + pattern * r_;
    for (Index k = 0; k < r_; ++k) {
      const T* slopes = fit.slopes(g) + k * p_;
      filled_[k] = dot(on_means, slopes, p_);
      offset[k] = dot(on_own, slopes, p_) + dot(on_gaps, gaps_.data() + k * p_, p_);
    }
    offset[0] += dot(on_own, fit.sums().anchor(g) + r_ - 1, p_);
  }

  const Model& model_;
  const Imputation& imputation_;
  Index m_;
  Index p_;
  Index r_;
  Ancova<T> ancova_;
  std::vector<T> offsets_;
  std::vector<T> filled_;
  std::vector<T> loads_;
  std::vector<T> gaps_;  // (regressors, visits)
};

}  // namespace monomiss::model
