// The source for summaries that were computed earlier and are held in memory.
#pragma once

#include <vector>

#include "summaries/inputs.hpp"
#include "summaries/request.hpp"
#include "summaries/source.hpp"

namespace monomiss {

template <class T>
class HeldSource final : public Source<T, T> {
 public:
  HeldSource(const Request& request, const Moments& moments)
      : request_(request),
        moments_(moments),
        offsets_(request.moments()),
        anchors_(request.groups * request.variables()) {}

  void select(Index first, int used) override {
    first_ = first;
    used_ = used;
    load(moments_.anchors, 0, static_cast<Index>(anchors_.size()), anchors_.data());
  }

  [[nodiscard]] const T* anchor(Index g) const override {
    return anchors_.data() + g * request_.variables();
  }

  [[nodiscard]] T rows(Index g, Index b) const override {
    return b + 1 == request_.blocks() ? observing(g, b) : observing(g, b) - observing(g, b + 1);
  }

  void add(Index g, Index b, Summary<T, T>& summary) override {
    const Index n = request_.ends[b];
    const Index at = g * offsets_.back() + offsets_[b];
    summary.count = observing(g, b);
    load(moments_.values, at, n, summary.mean.data());
    load(moments_.values, at + n, triangle(n), summary.scatter.data());
  }

 private:
  [[nodiscard]] T observing(Index g, Index b) const {
    T count{};
    load(moments_.counts, g * request_.blocks() + b, 1, &count);
    return count;
  }

  // Rows [row, row + n) of an array. Spare lanes repeat the last data set.
  void load(PerSet array, Index row, Index n, T* __restrict out) const {
    const bool shared = array.sets == 1;
    const double* from = array.data + row * array.sets + (shared ? 0 : first_);
    const int last = shared ? 0 : used_ - 1;
    for (Index i = 0; i < n; ++i, from += array.sets) {
      if (last + 1 == kWidth<T>) {
        std::memcpy(out + i, from, sizeof(T));
        __builtin_prefetch(from + 2 * kWidth<T>);  // there are too many rows for the hardware
      } else if (last == 0) {
        out[i] = broadcast<T>(*from);
      } else {
        out[i] = from_lanes<T>([&](int lane) { return from[std::min(lane, last)]; });
      }
    }
  }

  const Request& request_;
  const Moments& moments_;
  std::vector<Index> offsets_;
  std::vector<T> anchors_;  // (groups, p)
  Index first_ = 0;
  int used_ = 0;
};

}  // namespace monomiss
