// From summaries to factors: the one path that real, simulated and permuted data all take.
// It walks each group from its complete rows to its shortest, then each block across the groups.
#pragma once

#include <vector>

#include "monotone/factors.hpp"
#include "monotone/faults.hpp"
#include "monotone/own_slopes.hpp"
#include "monotone/pool.hpp"
#include "monotone/regressions.hpp"
#include "monotone/whitening.hpp"

namespace monomiss {

template <class T, class Source>
class Factoriser {
  using Count = typename Source::Count;

 public:
  Factoriser(const Request& request, Source& source, Stop stop)
      : faults_(request),
        summary_(request.variables()),
        request_(request),
        source_(source),
        stop_(stop),
        own_(wants(kSeparate) || wants(kResidual) || request.own_slopes),
        pooled_(wants(kWithin) || wants(kBetween) || wants(kIntercepts) ||
                (wants(kDistances) && !request.own_slopes)),
        factor_(request.variables()),
        pool_(request, pooled_),
        whitening_(request),
        regressions_(request),
        own_slopes_(request, stop),
        centre_(request.variables()),
        residuals_(wants(kDistances) ? request.groups * request.variables() : 0) {
    for (int factor = 0; factor < kFactors; ++factor) {
      Index size = request.wanted[factor] ? 1 : 0;
      for (const Index extent : request.shape(static_cast<Factor>(factor))) {
        size *= extent;
      }
      values_[factor].resize(size);
    }
    determinants_.resize(values_[kSeparate].size() + values_[kWithin].size());
  }

  // Fills the outputs for the source's first `count` data sets.
  void run(Index count, const Outputs& outputs) {
    for_each_pack<T>(count, [&](Index first, int used) {
      source_.select(first, used);
      factorise_pack();
      for (int factor = 0; factor < kFactors; ++factor) {
        Index at = first;
        for (const T& value : values_[factor]) {
          store(value, used, outputs[factor] + at);
          at += count;
        }
      }
    });
  }

 private:
  struct Determinant {
    Product<T> product;
    T* out;
    Index block;
  };

  [[nodiscard]] bool wants(Factor factor) const { return request_.wanted[factor]; }

  void factorise_pack() {
    next_determinant_ = determinants_.data();
    if constexpr (Source::kObserved) {
      faults_.clear();
      faults_.record(source_.misfits(), kPattern, 0, 0);
    }
    if (request_.own_slopes) {
      own_slopes_.clear(source_);
    }
    for (Index g = 0; g < request_.groups; ++g) {
      summary_.clear();
      for (Index b = request_.blocks() - 1; b >= 0; --b) {
        stop_.check();
        source_.add(g, b, summary_);
        visit_group(g, b);
      }
    }
    if (request_.own_slopes) {
      factorise(own_slopes_.covariance(), Count{}, kOwnSlopes, request_.blocks() - 1);
    }
    for (Index b = request_.blocks() - 1; b >= 0; --b) {
      visit_block(b);
    }
    take_logarithms();
    if constexpr (Source::kObserved) {
      std::copy_n(faults_.first().begin(), 3, values_[kFault].begin());
    }
  }

  void factorise(const T* scatter, [[maybe_unused]] Count rows, [[maybe_unused]] Index matrix,
                 Index b) {
    stop_.check();
    factor_.factorise(scatter, request_.ends[b]);
    stop_.check();
    if constexpr (Source::kObserved) {
      faults_.check(factor_, scatter, rows, source_, matrix, b);
    }
  }

  // A logarithm is a long chain of operations, so they are all taken together, and overlap.
  void keep_determinant(Index b, T& out) {
    *next_determinant_++ = {factor_.determinant(request_.start(b), request_.ends[b]), &out, b};
  }

  void take_logarithms() {
    for (const Determinant& determinant : determinants_) {
      *determinant.out = determinant.product.log() + whitening_.log_scale(determinant.block);
    }
  }

  void accumulate(Factor factor, Index g, Index b, T value) {
    values_[factor][b] = (g == 0 ? T{} : values_[factor][b]) + value;
  }

  // summary_ holds group g's rows that observe block b.
  void visit_group(Index g, Index b) {
    const Index at = g * request_.blocks() + b;
    const T* mean = summary_.mean.data();
    if (pooled_ || wants(kDistances)) {
      pool_.add(g, b, summary_);
    }
    if (own_) {
      factorise(summary_.scatter.data(), summary_.count, g, b);
    }
    if (wants(kSeparate)) {
      keep_determinant(b, values_[kSeparate][at]);
    }
    if (wants(kTrace)) {
      accumulate(kTrace, g, b, whitening_.trace(b, summary_.scatter.data()));
    }
    if (wants(kMeanSquares)) {
      accumulate(kMeanSquares, g, b, summary_.count * whitening_.squared_length(b, mean));
    }
    if (wants(kResidual)) {
      regressions_.add(g, b, factor_, mean);
    }
    if (request_.own_slopes) {
      own_slopes_.add(b, summary_, factor_);
    }
    if (wants(kCounts)) {
      values_[kCounts][at] = broadcast<T>(summary_.count);
    }
  }

  void visit_block(Index b) {
    if (pooled_) {
      factorise(pool_.within(b), pool_.total(b), kPooled, b);
    }
    if (wants(kWithin)) {
      keep_determinant(b, values_[kWithin][b]);
    }
    if (wants(kDistances)) {
      measure_distances(b);
    }
    if (wants(kBetween)) {
      values_[kBetween][b] = log_between(b);
    }
    if (wants(kResidual)) {
      values_[kResidual][b] = regressions_.log_residual(b);
    }
    if (wants(kIntercepts)) {
      values_[kIntercepts][b] = regressions_.log_intercepts(b, factor_, centre_.data(), pool_);
    }
  }

  // Takes factor_ from W to T one term at a time. The last term only needs measuring, unless
  // the intercepts want T itself.
  T log_between(Index b) {
    const Index first = std::max(request_.given, request_.start(b));
    T sum{};
    if (first < request_.ends[b]) {
      pool_.for_each_between_term(b, centre_.data(), [&](T* x, Count weight, bool last) {
        sum += last && !wants(kIntercepts) ? factor_.log_growth(x, weight, first)
                                           : factor_.update(x, weight, first);
      });
    }
    return sum;
  }

  // In the metric of the covariance, the estimated means differ in block b as the residuals of
  // the observed means of the rows that observe b do.
  void measure_distances(Index b) {
    const Index n = request_.ends[b];
    for (Index g = 0; g < request_.groups; ++g) {
      T* residual = residuals_.data() + g * n;
      for (Index i = 0; i < n; ++i) {
        residual[i] = pool_.mean(g, b)[i] - pool_.mean(0, b)[i];
      }
      if (g > 0) {
        factor_.solve(residual, n);
      }
    }
    const T divisor =
        request_.own_slopes ? own_slopes_.is_definite(factor_) : broadcast<T>(pool_.total(b));
    Index at = b;
    for (const auto& [one, other] : request_.pairs) {
      for (Index i = request_.start(b); i < n; ++i) {
        centre_[i] = residuals_[one * n + i] - residuals_[other * n + i];
      }
      const T squares = factor_.weighted_squares(centre_.data(), request_.start(b), n);
      values_[kDistances][at] = divisor > 0.0 ? divisor * squares : T{};
      at += request_.blocks();
    }
  }

  Faults<T> faults_;
  Summary<T, Count> summary_;
  const Request& request_;
  Source& source_;
  Stop stop_;
  bool own_;     // factorise each group's scatter
  bool pooled_;  // factorise their sum
  Ldl<T> factor_;
  Pool<T, Count> pool_;
  Whitening whitening_;
  Regressions<T, Count> regressions_;
  OwnSlopesCovariance<T, Count> own_slopes_;
  std::vector<T> centre_;
  std::vector<T> residuals_;  // (groups, ends[b])
  std::array<std::vector<T>, kFactors> values_;
  std::vector<Determinant> determinants_;
  Determinant* next_determinant_ = nullptr;
};

}  // namespace monomiss
