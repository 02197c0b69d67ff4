// The source of summaries for permutation tests: each lane deals the rows of every pattern out
// to the groups in its own random order, so the design never changes.
#pragma once

#include <vector>

#include "monotone/factors.hpp"
#include "monotone/summariser.hpp"
#include "random/generator.hpp"

namespace monomiss {

class PermutedSource {
 public:
  using Count = Lanes;
  static constexpr bool kObserved = false;

  PermutedSource(const Request& request, const DataSets& data, const std::int64_t* counts,
                 Replicates replicates)
      : request_(request),
        rows_(data.groups[0]),
        replicates_(replicates),
        summariser_(request.variables(), rows_.count),
        order_(rows_.count * kLanes),
        lists_(request.groups * request.blocks()) {
    for (const double value : data.origin) {
      origin_.push_back(broadcast<Lanes>(value));
    }
    Index placed = 0;
    for (Index b = 0; b < request.blocks(); ++b) {
      for (Index g = 0; g < request.groups; ++g) {
        const Index at = g * request.blocks() + b;
        for (int lane = 0; lane < kLanes; ++lane) {
          lists_[at][lane] = {0, order_.data() + lane * rows_.count + placed, counts[at]};
        }
        placed += counts[at];
      }
      pattern_ends_.push_back(placed);
    }
  }

  void select(Index first, int /*used*/) {
    generator_.seed(replicates_.key, replicates_.first + first);
    for (int lane = 0; lane < kLanes; ++lane) {
      RowNumber* order = order_.data() + lane * rows_.count;
      generator_.with_side_stream(lane, [&](Stream& stream) { shuffle(order, stream); });
    }
  }

  [[nodiscard]] Lanes rows(Index g, Index b) const {
    return broadcast<Lanes>(static_cast<double>(lists_[g * request_.blocks() + b][0].count));
  }

  void add(Index g, Index b, Summary<Lanes, Lanes>& summary) {
    summariser_.add(rows_, lists_[g * request_.blocks() + b], origin_.data(), request_.ends[b],
                    summary);
  }

 private:
  // Fisher and Yates's shuffle, built up from nothing, within each pattern.
  void shuffle(RowNumber* order, Stream& stream) const {
    Index start = 0;
    for (const Index end : pattern_ends_) {
      for (Index i = start; i < end; ++i) {
        const auto choices = static_cast<__uint128_t>(i - start) + 1;
        const Index j = start + static_cast<Index>((stream.next() * choices) >> 64);
        order[i] = order[j];
        order[j] = static_cast<RowNumber>(i);
      }
      start = end;
    }
  }

  Generator generator_;
  const Request& request_;
  const Rows& rows_;
  Replicates replicates_;
  Summariser<Lanes> summariser_;
  std::vector<Lanes> origin_;
  std::vector<RowNumber> order_;                 // (lanes, rows)
  std::vector<Summariser<Lanes>::Lists> lists_;  // (groups, blocks)
  std::vector<Index> pattern_ends_;
};

}  // namespace monomiss
