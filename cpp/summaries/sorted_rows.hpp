// One data set's rows, listed by pattern, for the sources that resample them.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "summaries/load_rows.hpp"
#include "summaries/request.hpp"

namespace monomiss {

class SortedRows {
 public:
  struct Row {
    const double* values;  // in monotone order
    Index group;
  };

  // With `canonical`, each pattern's rows are sorted by their values, last variable first.
  SortedRows(const Request& request, const DataSets& data, bool canonical)
      : request_(request),
        data_(data),
        canonical_(canonical),
        block_of_(request.variables() + 1, -1),
        counts_(request.groups * request.blocks()),
        patterns_(request.blocks()) {
    for (Index b = 0; b < request.blocks(); ++b) {
      block_of_[request.ends[b]] = b;
    }
    for (const GroupRows& group : data.groups) {
      capacity_ += group.count;
    }
    values_.resize(capacity_ * request.variables());
  }

  [[nodiscard]] Index capacity() const { return capacity_; }
  [[nodiscard]] const std::vector<Row>& pattern(Index b) const { return patterns_[b]; }
  [[nodiscard]] Index count(Index g, Index b) const { return counts_[g * request_.blocks() + b]; }

  // The rows of one data set lie in the buffer from data() on, p values apart.
  [[nodiscard]] const double* data() const { return values_.data(); }

  void read(Index set) {
    std::fill(counts_.begin(), counts_.end(), 0);
    for (auto& rows : patterns_) {
      rows.clear();
    }
    double* out = values_.data();
    for (Index g = 0; g < request_.groups; ++g) {
      const GroupRows& group = data_.groups[g];
      for (Index r = 0; r < group.count; ++r) {
        const double* row = group.data + set * group.set_stride + r * group.row_stride;
        const Index length = count_values(group, row);
        if (length == 0) {
          continue;
        }
        const Index b = block_of_[length];
        if (b < 0) {
          throw std::invalid_argument("a row ends inside a block");
        }
        patterns_[b].push_back({out, g});
        ++counts_[g * request_.blocks() + b];
        for (const Index column : group.columns) {
          *out++ = row[column];
        }
      }
    }
    if (patterns_.back().empty()) {
      throw std::invalid_argument("there must be a complete row");
    }
    for (Index b = 0; b < request_.blocks() && canonical_; ++b) {
      const Index n = request_.ends[b];
      std::stable_sort(patterns_[b].begin(), patterns_[b].end(), [n](Row one, Row other) {
        using Backwards = std::reverse_iterator<const double*>;
        return std::lexicographical_compare(Backwards(one.values + n), Backwards(one.values),
                                            Backwards(other.values + n), Backwards(other.values));
      });
    }
  }

 private:
  const Request& request_;
  const DataSets& data_;
  bool canonical_;
  Index capacity_ = 0;
  std::vector<Index> block_of_;  // by a row's length
  std::vector<Index> counts_;    // (groups, blocks): the rows that end with each block
  std::vector<std::vector<Row>> patterns_;
  std::vector<double> values_;
};

}  // namespace monomiss
