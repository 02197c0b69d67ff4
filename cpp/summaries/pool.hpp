// The groups' summaries, gathered for each block over the rows that observe it.
#pragma once

#include <vector>

#include "linalg/ldl.hpp"
#include "summaries/request.hpp"
#include "summaries/summary.hpp"

namespace monomiss {

template <class T, class Count>
class Pool {
 public:
  // Without `scatters`, it keeps the counts and means alone.
  Pool(const Request& request, bool scatters)
      : request_(request),
        counts_(request.groups * request.blocks()),
        step_(request.variables()),
        within_sets_(request.sets.empty() ? 0 : triangle(request.variables())) {
    for (const Index end : request.ends) {
      means_.emplace_back(request.groups * end);
      scatters_.emplace_back(scatters ? triangle(end) : 0);
    }
  }

  // Groups come in order, from 0.
  void add(Index g, Index b, const Summary<T, Count>& summary, const T* from_origin) {
    counts_[g * request_.blocks() + b] = summary.count;
    with_size(request_.ends[b], [&](auto n) {
      T* __restrict mean = means_[b].data() + g * n;
      for (Index i = 0; i < n; ++i) {
        mean[i] = from_origin[i];
      }
      const T* from = summary.scatter.data();
      T* __restrict sum = scatters_[b].data();
      for (Index i = 0; sum != nullptr && i < triangle(n); ++i) {
        sum[i] = g == 0 ? from[i] : sum[i] + from[i];
      }
    });
  }

  [[nodiscard]] Count count(Index g, Index b) const { return counts_[g * request_.blocks() + b]; }
  [[nodiscard]] const T* mean(Index g, Index b) const {
    return means_[b].data() + g * request_.ends[b];
  }
  [[nodiscard]] const T* within(Index b) const { return scatters_[b].data(); }

  // The same with zeros between the request's sets, valid until the next call. Its pivots are
  // the residual sums of squares of each variable on the earlier ones of its own set.
  [[nodiscard]] const T* within_sets(Index b) {
    if (request_.sets.empty()) {
      return within(b);
    }
    const Index* sets = request_.sets.data();
    const Index n = request_.ends[b];
    const T* __restrict from = within(b);
    T* __restrict to = within_sets_.data();
    for (Index i = 0, at = 0; i < n; ++i) {
      for (Index j = 0; j <= i; ++j, ++at) {
        if (sets[i] == sets[j]) {  // the other entries stay 0
          to[at] = from[at];
        }
      }
    }
    return within_sets_.data();
  }

  [[nodiscard]] Count total(Index b) const {
    Count sum{};
    for (Index g = 0; g < request_.groups; ++g) {
      sum += count(g, b);
    }
    return sum;
  }

  // Calls add(x, weight, last) with terms weight x x', on n variables, whose sum is the scatter of
  // the groups' means about `centre`, which becomes the grand mean or, if the request says so, the
  // origin.
  template <class Add>
  MONOMISS_INLINE void for_each_between_term(Index b, Index n, T* __restrict centre, Add add) {
    const bool fixed = request_.about_origin;
    Count before = count(0, b);
    for (Index i = 0; i < n; ++i) {
      centre[i] = fixed ? T{} : mean(0, b)[i];
    }
    for (Index g = fixed ? 0 : 1; g < request_.groups; ++g) {
      const Count rows = count(g, b);
      const Count pull = fixed ? Count{} : share(rows, before + rows);
      for (Index i = 0; i < n; ++i) {
        step_[i] = mean(g, b)[i] - centre[i];
        centre[i] += pull * step_[i];
      }
      add(step_.data(), fixed ? rows : before * pull, g + 1 == request_.groups);
      before += rows;
    }
  }

 private:
  const Request& request_;
  std::vector<Count> counts_;             // (groups, blocks)
  std::vector<std::vector<T>> means_;     // per block, (groups, ends[b])
  std::vector<std::vector<T>> scatters_;  // per block, packed
  std::vector<T> step_;
  std::vector<T> within_sets_;
};

}  // namespace monomiss
