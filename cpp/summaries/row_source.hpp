// The source of summaries for real data: one data set per lane, each with its own counts.
#pragma once

#include <utility>
#include <vector>

#include "summaries/request.hpp"
#include "summaries/source.hpp"
#include "summaries/summariser.hpp"

namespace monomiss {

template <class T>
class RowSource final : public Source<T, T> {
 public:
  RowSource(const Request& request, const DataSets& data, Stop stop)
      : request_(request),
        stop_(stop),
        data_(data),
        summariser_(request.variables(), most_rows(data)),
        fallback_(request.variables()),
        anchors_(request.groups * request.variables()),
        lists_(request.groups * request.blocks()),
        lengths_(most_rows(data)),
        next_(request.variables() + 1) {
    Index rows = 0;
    for (const GroupRows& group : data.groups) {
      rows += group.count;
    }
    sorted_.resize(rows * kWidth<T>);
  }

  // Sorts the rows of `used` data sets by pattern. Spare lanes repeat the last data set.
  void select(Index first, int used) override {
    misfits_ = 0;
    RowNumber* sorted = sorted_.data();
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      const Index set = first + std::min(lane, used - 1);
      for (Index g = 0; g < request_.groups; ++g) {
        sort_rows(g, set, lane, sorted);
        sorted += data_.groups[g].count;
      }
    }
    choose_anchors();
  }

  [[nodiscard]] unsigned misfits() const override { return misfits_; }

  [[nodiscard]] const T* anchor(Index g) const override {
    return anchors_.data() + g * request_.variables();
  }

  [[nodiscard]] T rows(Index g, Index b) const override {
    T count{};
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      set_lane(count, lane, static_cast<double>(lists(g, b)[lane].count));
    }
    return count;
  }

  void add(Index g, Index b, Summary<T, T>& summary) override {
    if (b + 1 == request_.blocks()) {
      summary.clear();
    }
    summariser_.add(data_.groups[g], lists(g, b), anchor(g), request_.ends[b], summary, stop_);
  }

 private:
  static Index most_rows(const DataSets& data) {
    Index most = 0;
    for (const GroupRows& group : data.groups) {
      most = std::max(most, group.count);
    }
    return most;
  }

  [[nodiscard]] const auto& lists(Index g, Index b) const {
    return lists_[g * request_.blocks() + b];
  }

  // A counting sort on the number of values in a row.
  void sort_rows(Index g, Index set, int lane, RowNumber* __restrict sorted) {
    const GroupRows& rows = data_.groups[g];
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

  // A group's anchor is its first complete row, or another group's if it has none.
  void choose_anchors() {
    const Index p = request_.variables();
    const Index last = request_.blocks() - 1;
    std::fill(fallback_.begin(), fallback_.end(), T{});
    for (Index g = request_.groups - 1; g >= 0; --g) {
      const GroupRows& group = data_.groups[g];
      const auto has_complete = rows(g, last) > 0.0;
      T* values = anchors_.data() + g * p;
      load_rows<T>(group, Summariser<T>::rows_at(group, lists(g, last), 0), p, [&](Index i, T x) {
        values[i] = x;
        fallback_[i] = has_complete ? x : fallback_[i];
      });
    }
    for (Index g = 0; g < request_.groups; ++g) {
      const auto has_complete = rows(g, last) > 0.0;
      for (Index i = 0; i < p; ++i) {
        anchors_[g * p + i] = has_complete ? anchors_[g * p + i] : fallback_[i];
      }
    }
  }

  const Request& request_;
  Stop stop_;
  const DataSets& data_;
  Summariser<T> summariser_;
  std::vector<T> fallback_;  // the anchor of a group without a complete row
  std::vector<T> anchors_;   // (groups, p)
  std::vector<typename Summariser<T>::Lists> lists_;  // (groups, blocks)
  std::vector<RowNumber> sorted_;
  std::vector<std::uint16_t> lengths_;
  std::vector<RowNumber> next_;
  unsigned misfits_ = 0;
};

}  // namespace monomiss
