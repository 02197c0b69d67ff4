// The regressions that make up the closed form, for monotone data sets. Level l has the subjects
// with at least l visits, on the covariates and those visits, within the groups.
#pragma once

#include <vector>

#include "model/standardised.hpp"

namespace monomiss::model {

template <class T>
struct Level {
  Level(Index groups, Index n)
      : size(n), counts(groups), means(groups * n), scatter(triangle(n)), inverse(n) {}

  [[nodiscard]] const T* mean(Index g) const { return means.data() + g * size; }
  // Of the last variable on an earlier one.
  [[nodiscard]] T slope(Index v) const { return -inverse.row(size - 1)[v]; }

  T total{};
  Index size;  // variables
  std::vector<T> counts;
  std::vector<T> means;  // less the anchors
  std::vector<T> scatter;
  Inverse<T> inverse;
};

template <class T>
class Regressions {
 public:
  explicit Regressions(const Model& model)
      : model_(model), sum_(triangle(model.regressors() + model.visits)) {
    for (Index l = 0; l <= model.visits; ++l) {
      levels_.emplace_back(model.groups, model.covariates + l);
    }
  }

  const Level<T>& operator[](Index level) const { return levels_[level]; }

  // The divisor of visit j's residual sum of squares.
  [[nodiscard]] T degrees(Index j) const {
    const Index used = model_.reml ? model_.groups + model_.covariates : 0;
    return levels_[j + 1].total - static_cast<double>(used);
  }

  // Returns the lanes in which no scatter is singular and no group lacks a visit. With a gap in
  // the data, there are none.
  unsigned fit(const PatternSums<T>& sums, double tolerance, Stop stop) {
    for (Level<T>& level : levels_) {
      std::fill(level.scatter.begin(), level.scatter.end(), T{});
      level.total = T{};
    }
    unsigned sound = kAllLanes<T>;
    for (Index g = 0, last = 0; g < model_.groups; ++g) {
      const Index first = last;
      while (last < sums.count() && sums.patterns[last].group == g) {
        ++last;
      }
      sound &= add_group(sums, g, first, last);
    }
    for (Level<T>& level : levels_) {
      if (sound != 0) {
        sound &= ~level.inverse.compute(level.scatter.data(), level.size, tolerance, stop);
      }
    }
    return sound & ~lanes_not_less(T{}, degrees(model_.visits - 1));
  }

 private:
  unsigned add_group(const PatternSums<T>& sums, Index g, Index first, Index last) {
    std::fill(sum_.begin(), sum_.end(), T{});
    for (Index l = model_.visits; l >= 0; --l) {
      Level<T>& level = levels_[l];
      for (Index i = first; i < last; ++i) {
        const Visits seen(model_, sums.patterns[i]);
        if (seen.has_covariates && seen.end() == l) {
          if (seen.count < l) {
            return 0;
          }
          for (Index a = 0; a < triangle(level.size + 1); ++a) {
            sum_[a] += sums.of(i)[a];
          }
        }
      }
      level.total += level.counts[g] = sum_[0];
      T* mean = level.means.data() + g * level.size;
      for (Index v = 0; v < level.size; ++v) {
        const T* row = sum_.data() + triangle(v + 1);
        mean[v] = row[0] / sum_[0];
        for (Index w = 0; w <= v; ++w) {
          level.scatter[triangle(v) + w] += row[1 + w] - row[0] * mean[w];
        }
      }
    }
    return ~lanes_not_less(T{}, levels_.back().counts[g]);
  }

  const Model& model_;
  std::vector<Level<T>> levels_;
  std::vector<T> sum_;
};

}  // namespace monomiss::model
