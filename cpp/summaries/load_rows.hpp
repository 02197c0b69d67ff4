// Reading rows in whatever layout they have, fastest when their variables lie side by side.
#pragma once

#include "linalg/transpose.hpp"
#include "summaries/rows.hpp"

namespace monomiss {

// Calls use(i, variable i of each lane's row) for i < n.
template <class T, class Use>
MONOMISS_INLINE void load_rows(const GroupRows& rows, const LanePointers<T>& from, Index n,
                               Use use) {
  if (rows.adjacent) {
    load_run<T>(from, n, use);
    return;
  }
  for (Index i = 0; i < n; ++i) {
    use(i, load_one<T>(from, rows.columns[i]));
  }
}

// How many of a row's variables are not NaN.
MONOMISS_INLINE Index count_values(const GroupRows& rows, const double* row) {
  const auto p = static_cast<Index>(rows.columns.size());
  Index missing = 0;
  if (!rows.adjacent || p < kLanes) {
    for (const Index column : rows.columns) {
      missing += std::isnan(row[column]) ? 1 : 0;
    }
    return p - missing;
  }
  const auto nans = [&](Index first) {
    Lanes values;
    std::memcpy(&values, row + first, sizeof(Lanes));
    return lanes_not_less(broadcast<Lanes>(-1.0), absolute(values));
  };
  Index i = 0;
  for (; i + kLanes < p; i += kLanes) {
    missing += count_lanes(nans(i));
  }
  return p - missing - count_lanes(nans(p - kLanes) >> (i + kLanes - p));
}

}  // namespace monomiss
