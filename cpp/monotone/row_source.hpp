// The source of summaries for real data: one data set per lane, each with its own counts.
#pragma once

#include <utility>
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
        lengths_(most_rows(data)),
        next_(request.variables() + 1) {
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

  // A bit for each lane with a row that ends inside a block. (A gap becomes a NaN pivot.)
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

  // A counting sort on the number of values in a row.
  void sort_rows(Index g, Index set, int lane, RowNumber* __restrict sorted) {
    const Rows& rows = data_.groups[g];
    const Index count = rows.count;
    std::uint16_t* __restrict lengths = lengths_.data();
    RowNumber* __restrict next = next_.data();
    std::fill(next_.begin(), next_.end(), 0);
    for (Index r = 0; r < count; ++r) {
      const Index length =
          count_values(rows, rows.data + set * rows.set_stride + r * rows.row_stride);
      lengths[r] = static_cast<std::uint16_t>(length);
      ++next[length];
    }
    RowNumber placed = std::exchange(next[0], 0);
    for (Index b = 0; b < request_.blocks(); ++b) {
      const Index end = request_.ends[b];
      lists_[g * request_.blocks() + b][lane] = {set, sorted + placed, next[end]};
      placed += std::exchange(next[end], placed);
    }
    if (placed != count) {
      misfits_ |= 1U << lane;
      std::fill_n(sorted, count, 0);
      return;
    }
    for (Index r = 0; r < count; ++r) {
      sorted[next[lengths[r]]++] = static_cast<RowNumber>(r);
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
  std::vector<std::uint16_t> lengths_;
  std::vector<RowNumber> next_;
  unsigned misfits_ = 0;
};

}  // namespace monomiss
