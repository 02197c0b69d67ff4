// Conditional mean imputation (Wolbers et al. 2022) from a fitted model, pattern by pattern.
#pragma once

#include <vector>

#include "model/ancova.hpp"
#include "model/conditional.hpp"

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
        fitted_(model),
        law_(model, imputation),
        filled_(r_ + p_) {}

  [[nodiscard]] const std::vector<T>& effects() const { return ancova_.effects(); }
  // If it is anchored, (patterns, row): what the strategy adds to the weighted sum of the visits.
  [[nodiscard]] const std::vector<T>& offsets() const { return offsets_; }

  // `kept` are offsets to use in place of the fit's own, or null. Returns the lanes in which the
  // regressors are collinear; the effects then hold if are_estimable().
  unsigned analyse(const Likelihood<T>& fit, const double* kept) {
    const Standardised<T>& sums = fit.sums();
    ancova_.clear();
    fitted_.read(fit);
    law_.bind(sums, fitted_);
    offsets_.resize(imputation_.anchored && kept == nullptr ? sums.count() * (r_ + p_) : 0);
    for (Index pattern = 0; pattern < sums.count(); ++pattern) {
      const Visits seen = Visits::all(model_, sums.patterns[pattern]);
      if (!seen.has_covariates) {
        continue;
      }
      const Index first = pattern * (r_ + p_);
      law_.move_to(sums.patterns[pattern], seen, kept != nullptr);
      law_.weigh(seen, filled_.data());
      if (!offsets_.empty()) {
        law_.move_to(sums.patterns[pattern], seen, true);
        law_.weigh(seen, offsets_.data() + first);
      }
      for (Index v = 0; v < r_ + p_ && imputation_.anchored; ++v) {
        if (kept == nullptr) {
          offsets_[first + v] = filled_[v] - offsets_[first + v];
        } else {
          filled_[v] += kept[first + v];
        }
      }
      ancova_.add(sums, pattern, filled_.data(), false);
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
  const Model& model_;
  const Imputation& imputation_;
  Index m_;
  Index p_;
  Index r_;
  Ancova<T> ancova_;
  Fitted<T> fitted_;
  Conditional<T> law_;
  std::vector<T> offsets_;
  std::vector<T> filled_;
};

}  // namespace monomiss::model
