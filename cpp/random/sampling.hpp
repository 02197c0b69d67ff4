// Random vectors and matrices, one per replicate. `root` is a packed lower Cholesky root.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "random/replicates.hpp"

namespace monomiss {

// out (count, n): normal vectors.
void draw_normal(Replicates replicates, const double* mean, const double* root, std::ptrdiff_t n,
                 double* out);

// out (count, n, n): Wishart matrices. df is a whole number, or above n - 1.
void draw_wishart(Replicates replicates, double df, const double* root, std::ptrdiff_t n,
                  double* out);

// out (count, n): the first words of each main stream, for known-answer tests.
void draw_words(Replicates replicates, std::ptrdiff_t n, std::uint64_t* out);

// Draws each replicate's mean and Bartlett root for patterns of (rows, variables), and discards
// them: the floor under the time of a simulation.
void draw_and_discard(Replicates replicates,
                      const std::vector<std::pair<double, std::ptrdiff_t>>& patterns);

}  // namespace monomiss
