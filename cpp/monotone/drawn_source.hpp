// The source of summaries for simulation: a Bartlett factor and a mean for each group and
// pattern, so that the cost does not grow with the rows.
#pragma once

#include <vector>

#include "monotone/factors.hpp"
#include "monotone/summary.hpp"
#include "random/bartlett.hpp"

namespace monomiss {

class DrawnSource {
 public:
  using Count = double;
  static constexpr bool kObserved = false;

  DrawnSource(const Request& request, Population population, Replicates replicates)
      : request_(request),
        replicates_(replicates),
        means_(population.means),
        drawn_(request.variables() + triangle(request.variables())) {
    const Index p = request.variables();
    const double* factor = nullptr;
    for (Index g = 0; g < request.groups; ++g) {
      if (g == 0 || !population.common_factor) {
        factor = population.factors + g * triangle(p);
        factor = is_identity(factor, p) ? nullptr : factor;
      }
      for (Index b = 0; b < request.blocks(); ++b) {
        const auto rows = static_cast<double>(population.counts[g * request.blocks() + b]);
        patterns_.push_back({rows, 1 / std::sqrt(std::max(rows, 1.0)), factor,
                             Bartlett(rows - 1, request.ends[b])});
      }
    }
  }

  void select(Index first, int /*used*/) {
    generator_.seed(replicates_.key, replicates_.first + first);
  }

  [[nodiscard]] double rows(Index g, Index b) const {
    return patterns_[g * request_.blocks() + b].rows;
  }

  void add(Index g, Index b, Summary<Lanes, double>& summary) {
    const Pattern& pattern = patterns_[g * request_.blocks() + b];
    if (pattern.rows == 0) {
      return;
    }
    const Index n = request_.ends[b];
    Lanes* mean = drawn_.data();
    Lanes* root = mean + n;
    if (pattern.rows == 1) {
      generator_.fill_normal(mean, n);
    } else {
      pattern.bartlett.draw(generator_, root, n);
      if (pattern.factor != nullptr) {
        multiply_triangles(pattern.factor, n, root);
      }
      add_gram(root, n, pattern.bartlett.rank(), summary.scatter.data());
    }
    if (pattern.factor != nullptr) {
      multiply_vector(pattern.factor, n, mean);
    }
    const double* centre = means_ + g * request_.variables();
    for (Index i = 0; i < n; ++i) {
      mean[i] = mean[i] * pattern.standard_error + centre[i];
    }
    summary.merge(pattern.rows, mean, n);
  }

 private:
  struct Pattern {
    double rows;
    double standard_error;
    const double* factor;  // null for the identity
    Bartlett bartlett;
  };

  static bool is_identity(const double* packed, Index n) {
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j <= i; ++j) {
        if (*packed++ != (i == j ? 1.0 : 0.0)) {
          return false;
        }
      }
    }
    return true;
  }

  Generator generator_;
  const Request& request_;
  Replicates replicates_;
  const double* means_;
  std::vector<Pattern> patterns_;  // (groups, blocks)
  std::vector<Lanes> drawn_;       // a mean, then a packed factor
};

}  // namespace monomiss
