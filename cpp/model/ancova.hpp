// The regression of a filled value on the groups and the covariates. Within a pattern the value is
// linear in the row, so the regression needs only the sums.
#pragma once

#include <vector>

#include "model/standardised.hpp"

namespace monomiss::model {

template <class T>
class Ancova {
 public:
  Ancova(const Model& model, const Imputation& imputation)
      : model_(model),
        imputation_(imputation),
        n_(imputation.effects(model)),
        m_(model.groups),
        p_(model.visits),
        r_(model.regressors()),
        used_(1 + model.plain()),
        size_(m_ + model.plain()),
        terms_(imputation.terms(model)),
        inverse_(size_),
        normal_(triangle(size_)),
        right_(terms_ * size_),
        squares_(triangle(terms_)),
        added_(terms_),
        contrasts_(n_ * size_),
        leverages_(n_),
        solved_(size_),
        effects_(n_ * terms_) {}

  [[nodiscard]] const std::vector<T>& effects() const { return effects_; }  // as Imputed has them

  void clear() {
    for (std::vector<T>* sums : {&normal_, &right_, &squares_}) {
      std::fill(sums->begin(), sums->end(), T{});
    }
  }

  // The value is filled' row, plus the weighted anchors of the visits, plus the deltas. With
  // `squares`, it adds what residual_covariance() needs. If the rows have further errors, `errors`
  // has the sums of their products with the rows, and then of their squares.
  void add(const Standardised<T>& sums, Index pattern, T* filled, bool squares,
           const T* errors = nullptr) {
    const Index g = sums.patterns[pattern].group;
    const T* products = sums.of(pattern);
    const auto column = [&](Index k) { return k == 0 ? g : m_ + k - 1; };
    for_each_pair(used_, [&](Index a, Index k, Index h) {
      normal_[triangle(column(k)) + column(h)] += products[a];
    });
    for (Index term = 0; term < terms_; ++term) {
      added_[term] = delta(sums.patterns[pattern], term) / sums.unit;
      for (Index k = 0; k < used_ && term > 0; ++k) {
        right_[term * size_ + column(k)] += products[triangle(k)] * added_[term];
      }
    }
    filled[0] += added_[0];
    for (Index k = 0; k < (squares ? r_ + p_ : used_); ++k) {
      T sum = errors == nullptr ? T{} : errors[k];
      for (Index v = 0; v < r_ + p_; ++v) {
        sum += products[pair(k, v)] * filled[v];
      }
      if (k < used_) {
        right_[column(k)] += sum;
      }
      squares_[0] += filled[k] * sum;
      for_each_pair(k == 0 && squares ? terms_ : 0, [&](Index a, Index i, Index j) {
        squares_[a] += i == 0 ? T{} : added_[i] * (j == 0 ? sum : products[0] * added_[j]);
      });
    }
    if (errors != nullptr) {
      squares_[0] += dot(filled, errors, r_ + p_) + errors[r_ + p_];
    }
  }

  // Returns the lanes in which the regressors are collinear.
  unsigned solve(const Standardised<T>& sums) {
    const unsigned collinear = inverse_.compute(normal_.data(), size_, kRankTolerance);
    for (Index i = 0; i < n_; ++i) {
      find_effect(sums, i);
    }
    return collinear;
  }

  // Whether no difference rests on a regressor that was left out. For one lane.
  [[nodiscard]] bool is_estimable(Index g) const {
    return inverse_.is_estimable(&contrasts_[g * size_]);
  }

  // The effects' covariance from the residuals, as Imputed has it, and then its df. Returns the
  // lanes that have no residual.
  unsigned residual_covariance(T unit, std::vector<T>& cov, T& df) {
    df = broadcast<T>(static_cast<double>(-size_));
    for (Index g = 0; g < m_; ++g) {
      df += normal_[pair(g, g)];
    }
    cov.resize(n_ * terms_ * terms_);
    unsigned exact = lanes_not_less(T{}, df);
    for_each_pair(terms_, [&](Index a, Index i, Index j) {
      if (j == 0) {
        inverse_.solve(right_.data() + i * size_, solved_.data());
      }
      const T left = squares_[a] - dot(solved_.data(), right_.data() + j * size_, size_);
      exact |= a == 0 ? lanes_not_less(kRankTolerance * squares_[0], left) : 0;
      for (Index g = 0; g < n_; ++g) {
        cov[(g * terms_ + i) * terms_ + j] = cov[(g * terms_ + j) * terms_ + i] =
            left / df * leverages_[g] * unit * unit;
      }
    });
    return exact;
  }

 private:
  [[nodiscard]] double delta(const Pattern& pattern, Index term) const {
    const Visits seen = Visits::all(model_, pattern);
    const double* deltas = imputation_.deltas.data() + (term * m_ + pattern.group) * p_;
    const Index event = imputation_.kinds[pattern.kind].event_of(seen.end());
    double sum = 0;
    for (Index j = p_ - 1, i = seen.count - 1; j >= event; --j) {
      const bool is_seen = i >= 0 && seen[i] == j;
      sum += is_seen ? 0 : deltas[j] * imputation_.weights[j];
      i -= is_seen ? 1 : 0;
    }
    return sum;
  }

  // Covariate k's mean over all the subjects, less group g's anchor.
  [[nodiscard]] T centre(const Standardised<T>& sums, Index g, Index k) const {
    T total{};
    T count{};
    for (Index h = 0; h < m_; ++h) {
      count += normal_[pair(h, h)];
      total +=
          normal_[pair(m_ + k, h)] + normal_[pair(h, h)] * (sums.anchor(h)[k] - sums.anchor(g)[k]);
    }
    return total / count;
  }

  void find_effect(const Standardised<T>& sums, Index i) {
    const bool is_mean = i >= m_;
    const Index g = i % m_;
    const T* own = sums.anchor(g);
    const T* other = sums.anchor(imputation_.control);
    T* contrast = contrasts_.data() + i * size_;
    std::fill_n(contrast, m_, T{});
    contrast[g] += 1.0;
    contrast[imputation_.control] -= is_mean ? 0.0 : 1.0;
    for (Index k = 0; k + 1 < used_; ++k) {
      contrast[m_ + k] = is_mean ? centre(sums, g, k) : other[k] - own[k];
    }
    leverages_[i] = inverse_.solve(contrast, solved_.data());
    T apart{};
    for (Index j = r_ - 1; j < sums.variables; ++j) {
      apart += imputation_.weights[j + 1 - r_] * (is_mean ? own[j] : own[j] - other[j]);
    }
    for (Index term = 0; term < terms_; ++term) {
      const T found = dot(solved_.data(), right_.data() + term * size_, size_);
      effects_[i * terms_ + term] = (term == 0 ? found + apart : found) * sums.unit;
    }
  }

  const Model& model_;
  const Imputation& imputation_;
  Index n_;  // effects
  Index m_;
  Index p_;
  Index r_;
  Index used_;  // the regressors that are not products
  Index size_;  // the coefficients
  Index terms_;
  Inverse<T> inverse_;
  std::vector<T> normal_;
  std::vector<T> right_;    // (terms, size)
  std::vector<T> squares_;  // of the terms, packed
  std::vector<T> added_;
  std::vector<T> contrasts_;  // (effects, size)
  std::vector<T> leverages_;
  std::vector<T> solved_;
  std::vector<T> effects_;
};

}  // namespace monomiss::model
