// From rows or a generator to the log-determinants, traces and quadratic forms of each block.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "monotone/rows.hpp"
#include "monotone/stop.hpp"
#include "random/replicates.hpp"

namespace monomiss {

// In what follows there are m groups, and R_g, W and T are the Schur complements of one block in
// the scatter matrix of group g, in their sum, and in the scatter about the grand mean, each over
// the rows that observe the block. Shapes leave out the last axis, of data sets.
enum Factor : std::uint8_t {
  kSeparate,     // (m, blocks)  log |R_g|
  kWithin,       // (blocks)     log |W|
  kBetween,      // (blocks)     log |T| - log |W|, over the variables from `given` on
  kTrace,        // (blocks)     the block's own centred sums of squares, over all groups
  kMeanSquares,  // (blocks)     the sum over groups of count * |mean of the block|^2
  kResidual,     // (blocks)     log |V|, where V is the sum of the R_g
  kIntercepts,   // (blocks)     log |V + B| - log |V|; B is the scatter of the groups' intercepts
  kDistances,    // (pairs, blocks)  the block's part of a squared Mahalanobis distance
  kCounts,       // (m, blocks)  rows that observe the block; real data only
  kFault,        // (3)          see Fault; real data only
  kFactors
};

// The first entry of kFault: a group's number, or one of these. Then the block and the variable.
enum Fault : std::int8_t { kSound = -1, kPooled = -2, kOwnSlopes = -3, kPattern = -4 };

struct Request {
  std::vector<std::ptrdiff_t> ends;  // the variables up to the end of each block
  std::ptrdiff_t groups = 0;
  std::array<bool, kFactors> wanted{};
  std::ptrdiff_t given = 0;
  bool about_origin = false;  // T is the scatter about the origin, not the grand mean
  std::vector<std::array<std::ptrdiff_t, 2>> pairs;
  // Distances use the covariance of own_slopes.hpp, and are 0 where it is not positive definite.
  bool own_slopes = false;
  // A packed lower triangular matrix, or empty. Log-determinants, traces and mean squares are
  // those of the rows multiplied by it.
  std::vector<double> whitening;

  [[nodiscard]] std::ptrdiff_t blocks() const { return static_cast<std::ptrdiff_t>(ends.size()); }
  [[nodiscard]] std::ptrdiff_t variables() const { return ends.back(); }
  [[nodiscard]] std::ptrdiff_t start(std::ptrdiff_t b) const { return b == 0 ? 0 : ends[b - 1]; }

  [[nodiscard]] std::vector<std::ptrdiff_t> shape(Factor factor) const {
    switch (factor) {
      case kSeparate:
      case kCounts:
        return {groups, blocks()};
      case kDistances:
        return {static_cast<std::ptrdiff_t>(pairs.size()), blocks()};
      case kFault:
        return {3};
      default:
        return {blocks()};
    }
  }
};

// Where to write each wanted factor, in C order.
using Outputs = std::array<double*, kFactors>;

struct Population {
  const std::int64_t* counts;  // (m, blocks): the rows that end with each block
  const double* means;         // (m, p)
  const double* factors;       // (m, p (p + 1) / 2): packed Cholesky factors; or one for all
  bool common_factor;
};

void factorise_rows(const Request& request, const DataSets& data, Outputs outputs);

void factorise_draws(const Request& request, Population population, Replicates replicates,
                     Stop stop, Outputs outputs);

// `data` has one array: the rows of each pattern in turn, from block 0, as `counts` (m, blocks)
// has them. Each replicate deals the rows of every pattern out to the groups afresh.
void factorise_permutations(const Request& request, const DataSets& data,
                            const std::int64_t* counts, Replicates replicates, Stop stop,
                            Outputs outputs);

}  // namespace monomiss
