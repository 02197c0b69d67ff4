// The entry points: from each source of summaries to the outputs of request.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include "monotone/request.hpp"
#include "monotone/rows.hpp"
#include "monotone/stop.hpp"

namespace monomiss {

// An array whose last axis has an entry for each data set, or one for all.
struct PerSet {
  const double* data;
  std::ptrdiff_t sets;
};

// Summaries that are held in memory, shaped as kCounts, kMoments and kAnchors.
struct Moments {
  PerSet counts;
  PerSet values;
  PerSet anchors;
};

struct Population {
  const double* means;  // (m, p)
  const double* roots;  // (m, p (p + 1) / 2): packed Cholesky roots; or one for all
  bool common_root;
};

// For each of `sets` designs or data sets, the `count` replicates from firsts[set] on.
struct Runs {
  std::uint64_t key;
  const std::uint64_t* firsts;
  std::ptrdiff_t sets;
  std::ptrdiff_t count;
};

void factorise_rows(const Request& request, const DataSets& data, Outputs outputs);

void factorise_moments(const Request& request, const Moments& moments, Outputs outputs);

// `counts` is (sets, m, blocks): the rows that end with each block.
void factorise_draws(const Request& request, const std::int64_t* counts, Population population,
                     Runs runs, Stop stop, Outputs outputs);

// The rows must be monotone, and end where blocks do. With `canonical`, the result does not depend
// on their order.
void factorise_permutations(const Request& request, const DataSets& data, bool canonical, Runs runs,
                            Stop stop, Outputs outputs);

void factorise_bootstrap(const Request& request, const DataSets& data, bool canonical, Runs runs,
                         Stop stop, Outputs outputs);

}  // namespace monomiss
