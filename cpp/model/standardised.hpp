// A pack's sums as a model wants them: about anchors that it can take up, and in a convenient unit.
#pragma once

#include <vector>

#include "model/dense.hpp"
#include "model/model.hpp"

namespace monomiss::model {

// The visits of a pattern that a fit uses, if it has every covariate.
struct Visits {
  Visits(const Model& model, const Pattern& pattern) : Visits(model, pattern, pattern.fitted) {}

  // With those that it leaves out.
  static Visits all(const Model& model, const Pattern& pattern) {
    return {model, pattern, PTRDIFF_MAX};
  }

  Visits(const Model& model, const Pattern& pattern, Index limit)
      : first(model.covariates),
        has_covariates(static_cast<Index>(pattern.seen.size()) >= first &&
                       (first == 0 || pattern.seen[first - 1] == first - 1)),
        count(has_covariates ? static_cast<Index>(pattern.seen.size()) - first : 0),
        variables(pattern.seen.data() + (has_covariates ? first : 0)) {
    while (count > 0 && variables[count - 1] >= limit) {
      --count;
    }
  }

  Index operator[](Index i) const { return variables[i] - first; }
  [[nodiscard]] Index end() const { return count == 0 ? 0 : (*this)[count - 1] + 1; }

  Index first;
  bool has_covariates;
  Index count;
  const Index* variables;
};

template <class T>
struct Standardised : PatternSums<T> {
  T unit{};  // of the visits, their anchors included; a power of two

  // Returns the lanes in which a subject has a visit, but lacks a covariate.
  unsigned standardise(const Model& model, double epsilon) {
    if (epsilon > 0) {
      remove_rounding(model, epsilon);
    }
    if (model.shifts != Shifts::kEachGroup) {
      move_anchors(model.shifts, model.covariates);
    }
    rescale(model);
    T lacking{};
    for (Index i = 0; i < this->count(); ++i) {
      const Pattern& own = this->patterns[i];
      if (!Visits(model, own).has_covariates && !own.seen.empty() &&
          own.seen.back() >= model.covariates) {
        lacking += this->of(i)[0];
      }
    }
    return lanes_not_less(lacking, broadcast<T>(0.5));
  }

  // Where a mean holds covariate k: at `fixed` or, if that is NaN, at its mean over the values.
  [[nodiscard]] T held(const Model& model, Index k, double fixed) const {
    if (!std::isnan(fixed)) {
      return broadcast<T>(fixed);
    }
    T total{};
    T values{};
    for (Index i = 0; i < this->count(); ++i) {
      const auto visits = static_cast<double>(Visits(model, this->patterns[i]).count);
      const T* sums = this->of(i);
      total +=
          visits * (sums[triangle(1 + k)] + sums[0] * this->anchor(this->patterns[i].group)[k]);
      values += visits * sums[0];
    }
    return total / values;
  }

  // (groups, variables): the rows that have that value or a later one.
  void count_rows(std::vector<T>& counts) const {
    counts.assign(this->groups * this->variables, T{});
    for (Index i = 0; i < this->count(); ++i) {
      const Pattern& own = this->patterns[i];
      for (Index v = 0; !own.seen.empty() && v <= own.seen.back(); ++v) {
        counts[own.group * this->variables + v] += this->of(i)[0];
      }
    }
  }

 private:
  // A variable that varies only by rounding in every group becomes exactly constant. For a visit
  // with separate covariances, one group is enough.
  void remove_rounding(const Model& model, double epsilon) {
    const Index p = this->variables;
    std::vector<T> excess((this->groups + 1) * p, T{});
    for (Index i = 0; i < this->count(); ++i) {
      const Index g = this->patterns[i].group;
      for (const Index v : this->patterns[i].seen) {
        const T rounding = 8 * epsilon * this->anchor(g)[v];
        excess[g * p + v] += this->of(i)[pair(v + 1, v + 1)] - this->of(i)[0] * rounding * rounding;
      }
    }
    T* largest = excess.data() + this->groups * p;
    for (Index at = 0; at < this->groups * p; ++at) {
      largest[at % p] = excess[at] <= largest[at % p] ? largest[at % p] : excess[at];
    }
    for (Index i = 0; i < this->count(); ++i) {
      for (const Index v : this->patterns[i].seen) {
        const bool alone = model.separate && v >= model.covariates;
        const T own = alone ? excess[this->patterns[i].group * p + v] : largest[v];
        for (Index w = 0; lanes_not_less(T{}, own) != 0 && w <= p; ++w) {
          T& sum = this->of(i)[pair(v + 1, w)];
          sum = own <= 0.0 ? T{} : sum;
        }
      }
    }
  }

  // To group 0's, or to the origin.
  void move_anchors(Shifts shifts, Index covariates) {
    const Index p = this->variables;
    std::vector<T> target(p, T{});
    std::copy_n(this->anchors.begin(), shifts == Shifts::kCommon ? p : 0, target.begin());
    for (Index i = 0; i < this->count(); ++i) {
      T* sums = this->of(i);
      const std::vector<Index>& seen = this->patterns[i].seen;
      for (const Index v : seen) {
        const T shift = this->anchor(this->patterns[i].group)[v] - target[v];
        sums[pair(v + 1, v + 1)] += shift * (2.0 * sums[triangle(v + 1)] + shift * sums[0]);
        for (const Index w : seen) {
          sums[pair(v + 1, w + 1)] += w == v ? T{} : shift * sums[triangle(w + 1)];
        }
        sums[triangle(v + 1)] += shift * sums[0];
        // A covariate that is at the target in every row must not keep the rounding of this.
        const T rounding = (v < covariates ? 1e-14 : 0.0) * shift * shift * sums[0];
        const T squares = absolute(sums[pair(v + 1, v + 1)]);
        for (Index w = 0; w <= p && lanes_not_less(squares, rounding) != kAllLanes<T>; ++w) {
          sums[pair(v + 1, w)] = squares < rounding ? T{} : sums[pair(v + 1, w)];
        }
      }
    }
    for (Index at = 0; at < this->groups * p; ++at) {
      this->anchors[at] = target[at % p];
    }
  }

  // The visits share their unit, as they may share their slopes.
  void rescale(const Model& model) {
    const Index r = model.regressors();
    T squares{};
    T rows{};
    for (Index i = 0; i < this->count(); ++i) {
      rows += this->of(i)[0];
      for (Index v = r; v <= this->variables; ++v) {
        squares += this->of(i)[pair(v, v)];
      }
    }
    const T spread = square_root(squares / rows);
    unit = spread > 1e-300 ? from_bits(to_bits(spread) & ~kMantissaMask) : broadcast<T>(1.0);
    const T factor = 1.0 / unit;
    for (Index i = 0; i < this->count(); ++i) {
      T* sum = this->of(i) + triangle(r);
      for (Index v = r; v <= this->variables; ++v) {
        for (Index w = 0; w <= v; ++w, ++sum) {
          *sum = w < r ? *sum * factor : *sum * factor * factor;
        }
      }
    }
    for (Index g = 0; g < this->groups; ++g) {
      for (Index v = model.covariates; v < this->variables; ++v) {
        this->anchors[g * this->variables + v] *= factor;
      }
    }
  }
};

}  // namespace monomiss::model
