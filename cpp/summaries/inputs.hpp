// What the sources of summaries read, apart from rows.
#pragma once

#include <cstddef>
#include <cstdint>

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

}  // namespace monomiss
