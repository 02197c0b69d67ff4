// Views of rows in memory, with NaN for missing values, and the scan that finds their pattern.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace monomiss {

// One group's array of shape (sets, rows, p). Strides count doubles, and may be negative.
struct GroupRows {
  const double* data;
  std::ptrdiff_t count;
  std::ptrdiff_t set_stride;
  std::ptrdiff_t row_stride;
  std::vector<std::ptrdiff_t> columns;  // each variable's offset in a row, in monotone order
  bool adjacent;                        // columns is 0, 1, 2, ...
};

// One or more data sets with the same groups and variables.
struct DataSets {
  std::vector<GroupRows> groups;
  std::ptrdiff_t count;
};

struct Scan {
  std::ptrdiff_t rows_with_gaps = 0;
  std::ptrdiff_t infinities = 0;
};

// Adds to lengths[l] the rows, of `sets` data sets, whose first missing value is variable l;
// l = p for complete rows. Data set s writes at lengths + s * stride.
Scan scan(const GroupRows& rows, std::ptrdiff_t sets, std::int64_t* lengths, std::ptrdiff_t stride);

}  // namespace monomiss
