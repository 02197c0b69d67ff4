// The source of summaries for permutation tests: each lane deals the rows of every pattern out
// to the groups in its own random order, so the design never changes.
#pragma once

#include <numeric>
#include <vector>

#include "random/generator.hpp"
#include "summaries/inputs.hpp"
#include "summaries/request.hpp"
#include "summaries/sorted_rows.hpp"
#include "summaries/source.hpp"
#include "summaries/summariser.hpp"

namespace monomiss {

class PermutedSource final : public Source<Lanes, Lanes> {
 public:
  PermutedSource(const Request& request, const DataSets& data, bool canonical, Runs runs)
      : request_(request),
        runs_(runs),
        sorted_(request, data, canonical),
        rows_{sorted_.data(), sorted_.capacity(), 0, request.variables(), {}, true},
        summariser_(request.variables(), rows_.count),
        origin_(request.variables()),
        order_(rows_.count * kLanes),
        lists_(request.groups * request.blocks()) {
    rows_.columns.resize(request.variables());
    std::iota(rows_.columns.begin(), rows_.columns.end(), 0);
  }

  void prepare(Index set) override {
    first_ = runs_.firsts[set];
    sorted_.read(set);
    const double* complete = sorted_.pattern(request_.blocks() - 1).back().values;
    std::transform(complete, complete + request_.variables(), origin_.begin(),
                   [](double x) { return broadcast<Lanes>(x); });
    numbers_.clear();
    for (Index b = 0; b < request_.blocks(); ++b) {
      auto placed = static_cast<Index>(numbers_.size());
      for (Index g = 0; g < request_.groups; ++g) {
        for (int lane = 0; lane < kLanes; ++lane) {
          lists_[g * request_.blocks() + b][lane] = {0, order_.data() + lane * rows_.count + placed,
                                                     sorted_.count(g, b)};
        }
        placed += sorted_.count(g, b);
      }
      for (const SortedRows::Row& row : sorted_.pattern(b)) {
        numbers_.push_back(static_cast<RowNumber>((row.values - rows_.data) / rows_.row_stride));
      }
    }
  }

  void select(Index first, int /*used*/) override {
    generator_.seed(runs_.key, first_ + first);
    for (int lane = 0; lane < kLanes; ++lane) {
      RowNumber* order = order_.data() + lane * rows_.count;
      generator_.with_side_stream(lane, [&](Stream& stream) { shuffle(order, stream); });
    }
  }

  [[nodiscard]] Lanes rows(Index g, Index b) const override {
    return broadcast<Lanes>(static_cast<double>(sorted_.count(g, b)));
  }

  void add(Index g, Index b, Summary<Lanes, Lanes>& summary) override {
    if (b + 1 == request_.blocks()) {
      summary.clear();
    }
    summariser_.add(rows_, lists_[g * request_.blocks() + b], origin_.data(), request_.ends[b],
                    summary);
  }

 private:
  // Fisher and Yates's shuffle, built up from nothing, within each pattern.
  void shuffle(RowNumber* order, Stream& stream) const {
    Index start = 0;
    for (Index b = 0; b < request_.blocks(); ++b) {
      const Index end = start + static_cast<Index>(sorted_.pattern(b).size());
      for (Index i = start; i < end; ++i) {
        const auto choices = static_cast<__uint128_t>(i - start) + 1;
        const Index j = start + static_cast<Index>((stream.next() * choices) >> 64);
        order[i] = order[j];
        order[j] = numbers_[i];
      }
      start = end;
    }
  }

  Generator generator_;
  const Request& request_;
  Runs runs_;
  std::uint64_t first_ = 0;
  SortedRows sorted_;
  GroupRows rows_;  // those of sorted_, as one group
  Summariser<Lanes> summariser_;
  std::vector<Lanes> origin_;
  std::vector<RowNumber> numbers_;               // the rows, pattern by pattern
  std::vector<RowNumber> order_;                 // (lanes, rows)
  std::vector<Summariser<Lanes>::Lists> lists_;  // (groups, blocks)
};

}  // namespace monomiss
