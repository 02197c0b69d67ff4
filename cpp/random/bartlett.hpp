// Bartlett's decomposition: a a' is Wishart(df, I) for a lower triangular a with independent
// chi(df - j) on the diagonal and standard normals below it. With a whole df below n, the
// columns from df on are zero.
#pragma once

#include <vector>

#include "linalg/packed.hpp"
#include "random/generator.hpp"

namespace monomiss {

class Bartlett {
 public:
  Bartlett(double df, Index n) : n_(n) {
    for (Index j = 0; j < n && static_cast<double>(j) < df; ++j) {
      diagonal_.emplace_back(df - static_cast<double>(j));
    }
  }

  [[nodiscard]] Index rank() const { return static_cast<Index>(diagonal_.size()); }

  // Fills packed a, and the `before` entries in front of it with standard normals.
  MONOMISS_INLINE void draw(Generator& generator, Lanes* a, Index before) const {
    generator.fill_normal(a - before, before + triangle(rank()));
    for (Index i = rank(); i < n_; ++i) {
      generator.fill_normal(a + triangle(i), rank());
      std::fill(a + triangle(i) + rank(), a + triangle(i + 1), Lanes{});
    }
    generator.make_chi(diagonal_.data(), rank(),
                       [a](Index j) -> Lanes& { return a[triangle(j + 1) - 1]; });
  }

 private:
  Index n_;
  std::vector<ChiSquare> diagonal_;
};

}  // namespace monomiss
