// The regressions that make up the closed form, for one monotone data set. Level l has the subjects
// with at least l visits, on the covariates and those visits, within the groups.
#pragma once

#include <vector>

#include "model/standardised.hpp"

namespace monomiss::model {

struct Level {
  Level(Index groups, Index n)
      : size(n), counts(groups), means(groups * n), scatter(triangle(n)), inverse(n) {}

  [[nodiscard]] const double* mean(Index g) const { return means.data() + g * size; }
  // Of the last variable on an earlier one.
  [[nodiscard]] double slope(Index v) const { return -inverse.row(size - 1)[v]; }

  Index size;  // variables
  double total = 0;
  std::vector<double> counts;
  std::vector<double> means;  // less the anchors
  std::vector<double> scatter;
  Inverse<double> inverse;
};

class Regressions {
 public:
  explicit Regressions(const Model& model)
      : model_(model), sum_(triangle(model.regressors() + model.visits)) {
    for (Index l = 0; l <= model.visits; ++l) {
      levels_.emplace_back(model.groups, model.covariates + l);
    }
  }

  const Level& operator[](Index level) const { return levels_[level]; }

  // False if the data have a gap, if a group lacks a visit, or if a scatter is singular.
  bool fit(const PatternSums<double>& sums, double tolerance, Stop stop) {
    for (Level& level : levels_) {
      std::fill(level.scatter.begin(), level.scatter.end(), 0.0);
      level.total = 0;
    }
    for (Index g = 0, last = 0; g < model_.groups; ++g) {
      const Index first = last;
      while (last < sums.count() && sums.patterns[last].group == g) {
        ++last;
      }
      if (!add_group(sums, g, first, last)) {
        return false;
      }
    }
    return std::all_of(levels_.begin(), levels_.end(), [&](Level& level) {
      return level.inverse.compute(level.scatter.data(), level.size, tolerance, stop) == 0;
    });
  }

 private:
  bool add_group(const PatternSums<double>& sums, Index g, Index first, Index last) {
    std::fill(sum_.begin(), sum_.end(), 0.0);
    for (Index l = model_.visits; l >= 0; --l) {
      Level& level = levels_[l];
      for (Index i = first; i < last; ++i) {
        const Visits seen(model_, sums.patterns[i]);
        if (seen.has_covariates && seen.end() == l) {
          if (seen.count < l) {
            return false;
          }
          for (Index a = 0; a < triangle(level.size + 1); ++a) {
            sum_[a] += sums.of(i)[a];
          }
        }
      }
      level.total += level.counts[g] = sum_[0];
      double* mean = level.means.data() + g * level.size;
      for (Index v = 0; v < level.size; ++v) {
        const double* row = sum_.data() + triangle(v + 1);
        mean[v] = row[0] / sum_[0];
        for (Index w = 0; w <= v; ++w) {
          level.scatter[triangle(v) + w] += row[1 + w] - row[0] * mean[w];
        }
      }
    }
    return levels_.back().counts[g] > 0;
  }

  const Model& model_;
  std::vector<Level> levels_;
  std::vector<double> sum_;
};

}  // namespace monomiss::model
