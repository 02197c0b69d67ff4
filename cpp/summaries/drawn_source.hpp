// The source of summaries for simulation: a Bartlett root and a mean for each group and
// pattern, so that the cost does not grow with the rows.
#pragma once

#include <vector>

#include "random/variates.hpp"
#include "summaries/inputs.hpp"
#include "summaries/request.hpp"
#include "summaries/source.hpp"

namespace monomiss {

class DrawnSource final : public Source<Lanes, double> {
 public:
  DrawnSource(const Request& request, const std::int64_t* counts, Population population, Runs runs)
      : request_(request), counts_(counts), runs_(runs), means_(population.means) {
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
    variates_.clear();
    patterns_.resize(request_.groups * request_.blocks());
    Index items = 0;
    for (Index g = 0; g < request_.groups; ++g) {
      for (Index b = request_.blocks() - 1; b >= 0; --b) {
        const Index at = g * request_.blocks() + b;
        const auto rows = static_cast<double>(counts_[set * patterns_.size() + at]);
        patterns_[at] = {rows, 1 / std::sqrt(std::max(rows, 1.0)), items};
        if (rows > 0) {
          variates_.add(request_.ends[b], rows - 1, rows > 1 ? request_.ends[b] : 0);
          ++items;
        }
      }
    }
  }

  void select(Index first, int /*used*/) override { generator_.seed(runs_.key, first_ + first); }

  [[nodiscard]] double rows(Index g, Index b) const override {
    return patterns_[g * request_.blocks() + b].rows;
  }

  void add(Index g, Index b, Summary<Lanes, double>& summary) override {
    with_size(request_.ends[b],
              [&](auto n) __attribute__((flatten, always_inline)) { add_rows(g, b, n, summary); });
  }

  [[nodiscard]] const Lanes* root() const override { return root_; }

 private:
  MONOMISS_INLINE void add_rows(Index g, Index b, Index n, Summary<Lanes, double>& summary) {
    const Pattern& pattern = patterns_[g * request_.blocks() + b];
    const bool afresh = b + 1 == request_.blocks() && pattern.rows > 1;
    root_ = nullptr;
    if (b + 1 == request_.blocks() && !afresh) {
      summary.clear();
    }
    if (pattern.rows == 0) {
      return;
    }
    Lanes* mean = variates_.get(generator_, pattern.item);
    Lanes* root = mean + n;
    const Index rank = variates_.rank(pattern.item);
    if (colours_[g] != nullptr) {
      multiply_vector(colours_[g], n, mean);
      if (rank > 0) {
        multiply_triangles(colours_[g], n, root);
      }
    }
    const double* centre = means_ + g * request_.variables();
    Lanes* out = afresh ? summary.mean.data() : mean;
    for (Index i = 0; i < n; ++i) {
      out[i] = mean[i] * pattern.standard_error + centre[i];
    }
    if (afresh) {
      add_gram<true>(root, n, rank, summary.scatter.data());
      summary.count = pattern.rows;
      root_ = rank == n ? root : nullptr;
      return;
    }
    if (rank > 0) {
      add_gram(root, n, rank, summary.scatter.data());
    }
    summary.merge(pattern.rows, mean, n);
  }

  struct Pattern {
    double rows;
    double standard_error;
    Index item;  // of variates_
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
  Variates variates_;
  const Lanes* root_ = nullptr;
};

}  // namespace monomiss
