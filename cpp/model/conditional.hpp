// The law of a pattern's missing values given its observed ones, under a fitted model and the
// pattern's strategy.
#pragma once

#include <vector>

#include "model/likelihood.hpp"
#include "model/regressions.hpp"

namespace monomiss::model {

// What imputation needs of a fit, however that was found.
template <class T>
class Fitted {
 public:
  explicit Fitted(const Model& model)
      : model_(model),
        p_(model.visits),
        r_(model.regressors()),
        inverse_(p_),
        slopes_(model.groups * r_ * p_),
        factors_(model.entries()) {}

  // (regressors, visits): what each regressor adds to group g's mean.
  [[nodiscard]] const T* slopes(Index g) const { return slopes_.data() + g * r_ * p_; }
  // Visit j's residual on the earlier visits, as their multiples; then its precision.
  [[nodiscard]] const T* residual(Index g, Index j) const {
    return factors_.data() + model_.covariance_of(g) * model_.pairs() + triangle(j);
  }

  void read(const Likelihood<T>& fit) {
    std::copy_n(fit.slopes(0), slopes_.size(), slopes_.begin());
    for (Index first = 0; first < model_.entries(); first += model_.pairs()) {
      inverse_.compute(fit.entries().data() + first, p_, 0);
      for_each_pair(p_, [&](Index a, Index i, Index j) {
        factors_[first + a] = i == j ? inverse_.reciprocal(i) : inverse_.row(i)[j];
      });
    }
  }

  void read(const Regressions<T>& fit) {
    const Index q = model_.covariates;
    for (Index j = 0; j < p_; ++j) {
      const Level<T>& level = fit[j + 1];
      const T* row = level.inverse.row(q + j);
      std::copy_n(row + q, j, factors_.data() + triangle(j));
      factors_[pair(j, j)] = level.inverse.reciprocal(q + j) * fit.degrees(j);
      for (Index i = 0; i < model_.groups * r_; ++i) {
        T* own = slopes_.data() + i * p_;
        const Index k = i % r_;
        own[j] = (k == 0 ? dot(row, level.mean(i / r_), level.size) : -row[k - 1]) -
                 dot(row + q, own, j);
      }
    }
  }

  void set_lane_from(const Fitted<double>& one, int lane) {
    for (std::size_t i = 0; i < slopes_.size(); ++i) {
      set_lane(slopes_[i], lane, one.slopes(0)[i]);
    }
    for (std::size_t i = 0; i < factors_.size(); ++i) {
      set_lane(factors_[i], lane, one.residual(0, 0)[i]);
    }
  }

 private:
  const Model& model_;
  Index p_;
  Index r_;
  Inverse<T> inverse_;
  std::vector<T> slopes_;
  std::vector<T> factors_;
};

// With precision Q and assumed means mu, the missing values m are normal with covariance Q_mm^-1
// and mean mu_m - Q_mm^-1 Q_ms (y_s - mu_s).
template <class T>
class Conditional {
 public:
  Conditional(const Model& model, const Imputation& imputation)
      : model_(model),
        imputation_(imputation),
        p_(model.visits),
        r_(model.regressors()),
        inverse_(p_),
        means_(r_ * p_),
        gaps_(r_ * p_),
        precision_(model.pairs()),
        packed_(model.pairs()),
        work_(3 * p_) {}

  // Both must stay as they are until the next call.
  void bind(const Standardised<T>& sums, const Fitted<T>& fit) {
    sums_ = &sums;
    fit_ = &fit;
    group_ = borrowed_ = -1;
  }

  [[nodiscard]] Index count() const { return static_cast<Index>(missing_.size()); }
  [[nodiscard]] Index missing(Index i) const { return missing_[i]; }

  void move_to(const Pattern& pattern, const Visits& seen, bool at_random) {
    const Kind kind = imputation_.kinds[pattern.kind];
    const Index event = at_random ? p_ : kind.event_of(seen.end());
    const Strategy& strategy = imputation_.strategies[kind.strategy];
    missing_.clear();
    for (Index j = 0, i = 0; j < p_; ++j) {
      if (i < seen.count && seen[i] == j) {
        ++i;
      } else {
        missing_.push_back(j);
      }
    }
    if (missing_.empty()) {
      return;
    }
    const Index borrowed = model_.separate ? strategy.first_borrowed(event, p_) : p_;
    if (borrowed != borrowed_ || (model_.separate && pattern.group != group_)) {
      find_precision(pattern.group, borrowed);
    }
    if (pattern.group != group_) {
      find_gaps(pattern.group);
    }
    find_means(strategy.shifts[event]);
    for_each_pair(count(), [&](Index a, Index i, Index j) {
      packed_[a] = precision_[triangle(missing_[i]) + missing_[j]];
    });
    inverse_.compute(packed_.data(), count(), 0);
  }

  // The mean of the weighted sum of a row's completed values is filled' row.
  void weigh(const Visits& seen, T* filled) {
    std::fill_n(filled, r_ + p_, T{});
    T* on_means = work_.data();
    T* solved = on_means + p_;
    for (Index i = 0; i < count(); ++i) {
      packed_[i] = on_means[missing_[i]] = broadcast<T>(imputation_.weights[missing_[i]]);
    }
    if (count() > 0) {
      inverse_.solve(packed_.data(), solved);
    }
    for (Index l = 0; l < seen.count; ++l) {
      T through{};
      for (Index i = 0; i < count(); ++i) {
        through += precision_[pair(missing_[i], seen[l])] * solved[i];
      }
      on_means[seen[l]] = through;
      filled[r_ + seen[l]] = imputation_.weights[seen[l]] - through;
    }
    for (Index k = 0; k < r_ && count() > 0; ++k) {
      filled[k] = dot(on_means, means_.data() + k * p_, p_);
    }
  }

  // That sum's error is loads' z, for a standard normal z of each missing value.
  void find_loads(T* loads) const {
    for (Index i = 0; i < count(); ++i) {
      T sum{};
      for (Index j = 0; j <= i; ++j) {
        sum += inverse_.row(i)[j] * imputation_.weights[missing_[j]];
      }
      loads[i] = sum * square_root(inverse_.reciprocal(i));
    }
  }

  // The missing values of a row for those z, less their anchors.
  const T* complete(const Visits& seen, const double* row, const T* z) {
    T* means = work_.data();
    T* pulls = means + p_;
    T* values = pulls + p_;
    for (Index j = 0; j < p_; ++j) {
      means[j] = T{};
      for (Index k = 0; k < r_; ++k) {
        means[j] += means_[k * p_ + j] * row[k];
      }
    }
    for (Index i = 0; i < count(); ++i) {
      pulls[i] = T{};
      for (Index l = 0; l < seen.count; ++l) {
        pulls[i] += precision_[pair(missing_[i], seen[l])] * (means[seen[l]] - row[r_ + seen[l]]);
      }
    }
    inverse_.solve(pulls, values);
    for (Index i = 0; i < count(); ++i) {
      const T error = z[i] * square_root(inverse_.reciprocal(i));
      values[i] += means[missing_[i]];
      for (Index j = 0; j <= i; ++j) {
        values[j] += inverse_.row(i)[j] * error;
      }
    }
    return values;
  }

 private:
  // From visit `borrowed` on, a visit depends on the earlier ones as it does in the control.
  void find_precision(Index g, Index borrowed) {
    borrowed_ = borrowed;
    for (Index k = 0; k < p_; ++k) {
      const T* f = fit_->residual(k < borrowed ? g : imputation_.control, k);
      for_each_pair(k, [&](Index a, Index i, Index j) { precision_[a] += f[i] * f[k] * f[j]; });
      for (Index j = 0; j <= k; ++j) {
        precision_[triangle(k) + j] = j < k ? f[k] * f[j] : f[k];
      }
    }
  }

  // The control's fitted mean less group g's, as a function of a row of group g.
  void find_gaps(Index g) {
    group_ = g;
    const T* own = sums_->anchor(g);
    const T* other = sums_->anchor(imputation_.control);
    const T* reference = fit_->slopes(imputation_.control);
    for (Index i = 0; i < r_ * p_; ++i) {
      gaps_[i] = reference[i] - fit_->slopes(g)[i];
    }
    for (Index j = 0; j < p_; ++j) {
      gaps_[j] += other[r_ - 1 + j] - own[r_ - 1 + j];
      for (Index k = 1; k < r_; ++k) {
        gaps_[j] += reference[k * p_ + j] * (own[k - 1] - other[k - 1]);
      }
    }
  }

  void find_means(const std::vector<Shift>& shifts) {
    const T* own = fit_->slopes(group_);
    std::copy_n(own, r_ * p_, means_.begin());
    for (const Shift& shift : shifts) {
      means_[shift.visit] += shift.own * sums_->anchor(group_)[r_ - 1 + shift.from];
      for (Index at = 0; at < r_ * p_; at += p_) {
        means_[at + shift.visit] +=
            shift.own * own[at + shift.from] + shift.gap * gaps_[at + shift.from];
      }
    }
  }

  const Model& model_;
  const Imputation& imputation_;
  const Standardised<T>* sums_ = nullptr;
  const Fitted<T>* fit_ = nullptr;
  Index p_;
  Index r_;
  Index group_ = -1;     // of the gaps
  Index borrowed_ = -1;  // of the precision
  Inverse<T> inverse_;
  std::vector<Index> missing_;
  std::vector<T> means_;  // (regressors, visits): the assumed ones, as a function of a row
  std::vector<T> gaps_;
  std::vector<T> precision_;
  std::vector<T> packed_;
  std::vector<T> work_;
};

}  // namespace monomiss::model
