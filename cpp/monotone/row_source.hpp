// The source of summaries for real data: one data set per lane, each with its own counts.
#pragma once

#include <cmath>
#include <cstdlib>
#include <vector>

#include "monotone/factors.hpp"
#include "monotone/summariser.hpp"

namespace monomiss {

template <class T>
class RowSource {
 public:
  using Count = T;
  static constexpr bool kObserved = true;

  RowSource(const Request& request, const DataSets& data)
      : request_(request),
        data_(data),
        summariser_(request.variables(), most_rows(data)),
        origin_(request.variables()),
        lists_(request.groups * request.blocks()),
        blocks_seen_(most_rows(data)),
        next_(request.blocks() + 1) {
    Index rows = 0;
    for (const Rows& group : data.groups) {
      rows += group.count;
    }
    sorted_.resize(rows * kWidth<T>);
  }

  // Sorts the rows of `used` data sets by pattern. Spare lanes repeat the last data set.
  void select(Index first, int used) {
    misfits_ = 0;
    RowNumber* sorted = sorted_.data();
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      const Index set = first + std::min(lane, used - 1);
      for (Index g = 0; g < request_.groups; ++g) {
        sort_rows(g, set, lane, sorted);
        sorted += data_.groups[g].count;
      }
      choose_origin(lane);
    }
  }

  // A bit for each lane with a value past a row's last whole block. (A gap inside the row's
  // blocks becomes a NaN pivot.)
  [[nodiscard]] unsigned misfits() const { return misfits_; }
  [[nodiscard]] const T* origin() const { return origin_.data(); }
  [[nodiscard]] double epsilon() const { return data_.epsilon; }

  [[nodiscard]] T rows(Index g, Index b) const {
    T count{};
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      set_lane(count, lane, static_cast<double>(lists(g, b)[lane].count));
    }
    return count;
  }

  void add(Index g, Index b, Summary<T, T>& summary) {
    summariser_.add(data_.groups[g], lists(g, b), origin_.data(), request_.ends[b], summary);
  }

 private:
  static Index most_rows(const DataSets& data) {
    Index most = 0;
    for (const Rows& group : data.groups) {
      most = std::max(most, group.count);
    }
    return most;
  }

  [[nodiscard]] const auto& lists(Index g, Index b) const {
    return lists_[g * request_.blocks() + b];
  }

  static Index count_values(const Rows& rows, const double* set) {
    const auto p = static_cast<Index>(rows.columns.size());
    const auto [low, high] = std::minmax_element(rows.columns.begin(), rows.columns.end());
    Index count = 0;
    if (*low == 0 && *high == p - 1 && rows.row_stride == p) {
      for (Index i = 0; i < rows.count * p; ++i) {
        count += std::isnan(set[i]) ? 0 : 1;
      }
      return count;
    }
    for (const Index column : rows.columns) {
      for (Index r = 0; r < rows.count; ++r) {
        count += std::isnan(set[column + r * rows.row_stride]) ? 0 : 1;
      }
    }
    return count;
  }

  // A counting sort on the number of blocks whose last variable a row has.
  void sort_rows(Index g, Index set, int lane, RowNumber* sorted) {
    const Rows& rows = data_.groups[g];
    const double* first = rows.data + set * rows.set_stride;
    const Index values = data_.scanned ? 0 : count_values(rows, first);
    const Index blocks = request_.blocks();
    std::fill(next_.begin(), next_.end(), 0);
    for (Index r = 0; r < rows.count; ++r) {
      const double* row = first + r * rows.row_stride;
      std::uint16_t seen = 0;
      for (const Index end : request_.ends) {
        seen += std::isnan(row[rows.columns[end - 1]]) ? 0 : 1;
      }
      blocks_seen_[r] = seen;
      ++next_[seen];
    }
    Index placed = next_[0];
    Index expected = 0;
    next_[0] = 0;
    for (Index b = 0; b < blocks; ++b) {
      const Index count = next_[b + 1];
      lists_[g * blocks + b][lane] = {set, sorted + placed, count};
      next_[b + 1] = placed;
      placed += count;
      expected += count * request_.ends[b];
    }
    for (Index r = 0; r < rows.count; ++r) {
      sorted[next_[blocks_seen_[r]]++] = static_cast<RowNumber>(r);
    }
    if (!data_.scanned && values != expected) {
      misfits_ |= 1U << lane;
    }
  }

  // An origin among the data keeps the digits of the means, however far from zero they lie.
  void choose_origin(int lane) {
    if (!data_.origin.empty()) {
      for (Index i = 0; i < request_.variables(); ++i) {
        set_lane(origin_[i], lane, data_.origin[i]);
      }
      return;
    }
    for (Index g = 0; g < request_.groups; ++g) {
      const RowList& complete = lists(g, request_.blocks() - 1)[lane];
      if (complete.count > 0) {
        const Rows& rows = data_.groups[g];
        const double* row =
            rows.data + complete.set * rows.set_stride + complete.rows[0] * rows.row_stride;
        for (Index i = 0; i < request_.variables(); ++i) {
          set_lane(origin_[i], lane, row[rows.columns[i]]);
        }
        return;
      }
    }
  }

  const Request& request_;
  const DataSets& data_;
  Summariser<T> summariser_;
  std::vector<T> origin_;
  std::vector<typename Summariser<T>::Lists> lists_;  // (groups, blocks)
  std::vector<RowNumber> sorted_;
  std::vector<std::uint16_t> blocks_seen_;
  std::vector<Index> next_;
  unsigned misfits_ = 0;
};

}  // namespace monomiss
