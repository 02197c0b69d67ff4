// The source of summaries for simulation: a Bartlett root and a mean for each group and
// pattern, so that the cost does not grow with the rows.
#pragma once

#include <vector>

#include "monotone/factors.hpp"
#include "monotone/source.hpp"
#include "random/bartlett.hpp"

namespace monomiss {

class DrawnSource final : public Source<Lanes, double> {
 public:
  DrawnSource(const Request& request, const std::int64_t* counts, Population population, Runs runs)
      : request_(request),
        counts_(counts),
        runs_(runs),
        means_(population.means),
        drawn_(request.variables() + triangle(request.variables())) {
    const Index p = request.variables();
    for (Index g = 0; g < request.groups; ++g) {
      if (g > 0 && population.common_root) {
        colours_.push_back(colours_[0]);
      } else {
        const double* root = population.roots + g * triangle(p);
        colours_.push_back(is_identity(root, p) ? nullptr : root);
      }
    }
  }

  void prepare(Index set) override {
    first_ = runs_.firsts[set];
    patterns_.clear();
    const std::int64_t* count = counts_ + set * request_.groups * request_.blocks();
    for (Index g = 0; g < request_.groups; ++g) {
      for (const Index end : request_.ends) {
        const auto rows = static_cast<double>(*count++);
        patterns_.push_back({rows, 1 / std::sqrt(std::max(rows, 1.0)), Bartlett(rows - 1, end)});
      }
    }
  }

  void select(Index first, int /*used*/) override { generator_.seed(runs_.key, first_ + first); }

  [[nodiscard]] double rows(Index g, Index b) const override {
    return patterns_[g * request_.blocks() + b].rows;
  }

  void add(Index g, Index b, Summary<Lanes, double>& summary) override {
    const Pattern& pattern = patterns_[g * request_.blocks() + b];
    if (b + 1 == request_.blocks()) {
      summary.clear();
    }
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
      if (colours_[g] != nullptr) {
        multiply_triangles(colours_[g], n, root);
      }
      add_gram(root, n, pattern.bartlett.rank(), summary.scatter.data());
    }
    if (colours_[g] != nullptr) {
      multiply_vector(colours_[g], n, mean);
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
  const std::int64_t* counts_;
  Runs runs_;
  std::uint64_t first_ = 0;
  const double* means_;
  std::vector<const double*> colours_;  // each group's Cholesky root; null for the identity
  std::vector<Pattern> patterns_;       // (groups, blocks)
  std::vector<Lanes> drawn_;            // a mean, then a packed root
};

}  // namespace monomiss
