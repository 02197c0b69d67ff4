// From summaries to outputs: the one path that real, simulated and resampled data all take.
// It walks each group from its complete rows to its shortest, then each block across the groups.
#pragma once

#include <memory>
#include <vector>

#include "factors/estimator.hpp"
#include "factors/own_regressions.hpp"
#include "factors/own_slopes.hpp"
#include "model/closed_form.hpp"
#include "summaries/whitening.hpp"

namespace monomiss {

template <class T, class Count>
class Factoriser {
  static constexpr bool kOwnCounts = std::is_same_v<T, Count>;  // which estimates need

 public:
  Factoriser(const Request& request, Source<T, Count>& source, Stop stop)
      : faults_(request, source),
        summary_(request.variables()),
        request_(request),
        pooling_(pooling(request)),
        source_(source),
        stop_(stop),
        own_(wants(kSeparate) || wants(kResidual) || request.own_slopes),
        pooled_(wants(kWithin) || wants(kDependence) || wants(kBetween) || wants(kIntercepts) ||
                (wants(kDistances) && !request.own_slopes)),
        scatters_(pooled_ || wants(kMeans) || wants(kContrasts)),
        ldl_(request.variables()),
        sets_ldl_(wants(kDependence) ? request.variables() : 0),
        pool_(pooling_, scatters_),
        whitening_(request),
        regressions_(request),
        own_slopes_(request, stop),
        offsets_(request.moments()),
        origin_(request.variables()),
        centre_(request.variables()),
        residuals_(wants(kDistances) ? request.groups * request.variables() : 0) {
    for (int output = 0; output < kOutputs; ++output) {
      if (request.wanted[output]) {
        Index size = 1;
        for (const Index extent : request.shape(static_cast<Output>(output))) {
          size *= extent;
        }
        values_[output].resize(size);
        wanted_.push_back(output);
      }
    }
    growths_.resize(values_[kBetween].size());
    determinants_.resize(values_[kSeparate].size() + values_[kWithin].size() +
                         values_[kDependence].size());
    if constexpr (kOwnCounts) {
      if (wants(kMeans)) {
        estimator_ = std::make_unique<Estimator<T>>(pooling_, pool_, faults_, values_);
      }
    }
    if (wants(kContrasts)) {
      closed_form_ = std::make_unique<ClosedForm<T, Count>>(request, pool_, faults_, values_);
    }
  }

  // Fills the outputs with `count` data sets or replicates for each of the source's `sets`.
  void run(Index sets, Index count, const Outputs& outputs) {
    for (Index set = 0; set < sets; ++set) {
      source_.prepare(set);
      for_each_pack<T>(count, [&](Index first, int used) {
        source_.select(first, used);
        factorise_pack();
        for (const int output : wanted_) {
          Index at = set * count + first;
          for (const T& value : values_[output]) {
            store(value, used, outputs[output] + at);
            at += sets * count;
          }
        }
      });
    }
  }

 private:
  struct Determinant {
    Product<T> product;
    T* out;
    Index block;
  };

  static Request pooling(Request request) {
    request.groups = request.each_group ? 1 : request.groups;
    return request;
  }

  [[nodiscard]] bool wants(Output output) const { return request_.wanted[output]; }

  void factorise_pack() {
    next_determinant_ = determinants_.data();
    if (wants(kFault)) {
      faults_.clear();
      faults_.record(source_.misfits(), kMisfit, 0, 0);
    }
    if (request_.own_slopes) {
      own_slopes_.clear(source_);
    }
    for (Index g = 0; g < request_.groups; ++g) {
      walk_group(g);
    }
    if (request_.own_slopes) {
      factorise(own_slopes_.covariance(), Count{}, kOwnSlopes, request_.blocks() - 1);
    }
    for (Index b = request_.blocks() - 1; b >= 0; --b) {
      visit_block(b);
    }
    take_logarithms();
    if (!request_.each_group) {
      estimate(kPooled);
    }
    if (wants(kKurtosis)) {
      values_[kKurtosis][0] = source_.kurtosis();
    }
    if (closed_form_) {
      closed_form_->run(origin_.data());
    }
    if (wants(kFault)) {
      std::copy_n(faults_.first().begin(), 3, values_[kFault].begin());
    }
  }

  void walk_group(Index g) {
    const Index p = request_.variables();
    const T* anchor = source_.anchor(g);
    if (anchor != nullptr && (g == 0 || request_.each_group)) {
      for (Index i = 0; i < p; ++i) {
        origin_[i] = request_.origin.empty() ? anchor[i] : broadcast<T>(request_.origin[i]);
      }
    }
    if (anchor != nullptr && wants(kAnchors)) {
      std::copy_n(anchor, p, values_[kAnchors].data() + g * p);
    }
    for (Index b = request_.blocks() - 1; b >= 0; --b) {
      stop_.check();
      source_.add(g, b, summary_);
      for (Index i = 0; anchor != nullptr && i < request_.ends[b]; ++i) {
        centre_[i] = summary_.mean[i] + (anchor[i] - origin_[i]);
      }
      visit_group(g, b, anchor == nullptr ? summary_.mean.data() : centre_.data());
    }
    if (request_.each_group) {
      estimate(g);
    }
  }

  void estimate([[maybe_unused]] Index matrix) {
    if constexpr (kOwnCounts) {
      if (estimator_) {
        estimator_->run(matrix, origin_.data(),
                        request_.own_slopes ? own_slopes_.covariance() : nullptr);
      }
    }
  }

  void factorise(const T* scatter, Count rows, Index matrix, Index b) {
    stop_.check();
    ldl_.factorise(scatter, request_.ends[b]);
    stop_.check();
    if (wants(kFault)) {
      faults_.check(ldl_, scatter, rows, matrix, b);
    }
  }

  // A logarithm is a long chain of operations, so they are all taken together, and overlap.
  void keep_determinant(Index b, T& out) {
    *next_determinant_++ = {ldl_.determinant(request_.start(b), request_.ends[b]), &out, b};
  }

  void keep_determinant_of(const T* root, Index b, T& out) {
    Product<T> product;
    for (Index i = request_.start(b); i < request_.ends[b]; ++i) {
      product.multiply(root[triangle(i) + i] * root[triangle(i) + i] + kSmallestPivot);
    }
    *next_determinant_++ = {product, &out, b};
  }

  void take_logarithms() {
    for (const Determinant& determinant : determinants_) {
      *determinant.out = determinant.product.log() + whitening_.log_scale(determinant.block);
    }
    for (std::size_t b = 0; b < growths_.size(); ++b) {
      values_[kBetween][b] += logarithm_1p(growths_[b]);
    }
  }

  void accumulate(Output output, Index g, Index b, T value) {
    values_[output][b] = (g == 0 ? T{} : values_[output][b]) + value;
  }

  // summary_ holds group g's rows that observe block b, and `mean` is theirs less the origin.
  void visit_group(Index g, Index b, const T* mean) {
    const Index at = g * request_.blocks() + b;
    if (scatters_ || wants(kDistances)) {
      pool_.add(request_.each_group ? 0 : g, b, summary_, mean);
    }
    const T* root = wants(kSeparate) ? source_.root() : nullptr;
    if (own_ && (root == nullptr || wants(kResidual) || request_.own_slopes)) {
      factorise(summary_.scatter.data(), summary_.count, g, b);
    }
    if (root != nullptr) {
      keep_determinant_of(root, b, values_[kSeparate][at]);
    } else if (wants(kSeparate)) {
      keep_determinant(b, values_[kSeparate][at]);
    }
    if (wants(kTrace)) {
      accumulate(kTrace, g, b, whitening_.trace(b, summary_.scatter.data()));
    }
    if (wants(kMeanSquares)) {
      accumulate(kMeanSquares, g, b, summary_.count * whitening_.squared_length(b, mean));
    }
    for (Index i = request_.start(b); wants(kBlockMeans) && i < request_.ends[b]; ++i) {
      values_[kBlockMeans][g * request_.variables() + i] =
          whitening_.entry(i, summary_.mean.data());
    }
    if (wants(kResidual)) {
      regressions_.add(g, b, ldl_, mean);
    }
    if (request_.own_slopes) {
      own_slopes_.add(b, summary_, ldl_);
    }
    if (wants(kMoments)) {
      const Index n = request_.ends[b];
      T* out = values_[kMoments].data() + g * offsets_.back() + offsets_[b];
      std::copy_n(summary_.scatter.data(), triangle(n), std::copy_n(summary_.mean.data(), n, out));
    }
    if (wants(kCounts)) {
      values_[kCounts][at] = broadcast<T>(summary_.count);
    }
    if (wants(kFault) && !own_ && !scatters_) {  // no pivot will show a gap or an infinity
      const T squares = dot(summary_.mean.data(), summary_.mean.data(), request_.ends[b]);
      faults_.record(lanes_not_less(squares, broadcast<T>(HUGE_VAL)), kMisfit, 0, 0);
    }
  }

  void visit_block(Index b) {
    if (pooled_ && (request_.ends[b] > request_.given || wants(kFault))) {
      factorise(pool_.within(b), pool_.total(b), kPooled, b);
    }
    if (wants(kWithin)) {
      keep_determinant(b, values_[kWithin][b]);
    }
    if (wants(kDependence)) {
      measure_dependence(b);
    }
    if (wants(kDistances)) {
      measure_distances(b);
    }
    if (wants(kBetween)) {
      with_size(request_.ends[b], [&](auto n) __attribute__((flatten)) { compare_groups(b, n); });
    }
    if (wants(kResidual)) {
      values_[kResidual][b] = regressions_.log_residual(b);
    }
    if (wants(kIntercepts)) {
      values_[kIntercepts][b] = regressions_.log_intercepts(b, ldl_, centre_.data(), pool_);
    }
  }

  // A product of ratios of pivots, which loses no digits to the units.
  void measure_dependence(Index b) {
    sets_ldl_.factorise(pool_.within_sets(b), request_.ends[b]);
    stop_.check();
    Product<T> product;
    for (Index i = request_.start(b); i < request_.ends[b]; ++i) {
      product.multiply(sets_ldl_.pivot(i) * ldl_.inverse_pivot(i));
    }
    *next_determinant_++ = {product, &values_[kDependence][b], b};
  }

  // Takes ldl_ from W to T one term at a time. The last term only needs measuring, unless
  // the intercepts want T itself.
  MONOMISS_INLINE void compare_groups(Index b, Index n) {
    const Index first = std::max(request_.given, request_.start(b));
    T sum{};
    if (first < n) {
      pool_.for_each_between_term(b, n, centre_.data(), [&](T* x, Count weight, bool last) {
        if (last && !wants(kIntercepts)) {
          growths_[b] = ldl_.growth(x, n, weight, first);
        } else {
          sum += update(x, weight, first);
        }
      });
    }
    values_[kBetween][b] = sum;
  }

  __attribute__((noinline)) T update(T* x, Count weight, Index first) {
    return ldl_.update(x, weight, first);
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
        ldl_.solve(residual, n);
      }
    }
    const T divisor =
        request_.own_slopes ? own_slopes_.is_definite(ldl_) : broadcast<T>(pool_.total(b));
    Index at = b;
    for (const auto& [one, other] : request_.pairs) {
      for (Index i = request_.start(b); i < n; ++i) {
        centre_[i] = residuals_[one * n + i] - residuals_[other * n + i];
      }
      const T squares = ldl_.weighted_squares(centre_.data(), request_.start(b), n);
      values_[kDistances][at] = divisor > 0.0 ? divisor * squares : T{};
      at += request_.blocks();
    }
  }

  Faults<T, Count> faults_;
  Summary<T, Count> summary_;
  const Request& request_;
  Request pooling_;  // the request as the pool sees it
  Source<T, Count>& source_;
  Stop stop_;
  bool own_;       // factorise each group's scatter
  bool pooled_;    // factorise their sum
  bool scatters_;  // keep their sum
  Ldl<T> ldl_;
  Ldl<T> sets_ldl_;
  Pool<T, Count> pool_;
  Whitening whitening_;
  OwnRegressions<T, Count> regressions_;
  OwnSlopesCovariance<T, Count> own_slopes_;
  std::unique_ptr<Estimator<T>> estimator_;
  std::unique_ptr<ClosedForm<T, Count>> closed_form_;
  std::vector<Index> offsets_;  // of the blocks in kMoments
  std::vector<T> origin_;
  std::vector<T> centre_;
  std::vector<T> residuals_;  // (groups, ends[b])
  PackOutputs<T> values_;
  std::vector<T> growths_;  // the last terms of kBetween, before their logarithms
  std::vector<int> wanted_;
  std::vector<Determinant> determinants_;
  Determinant* next_determinant_ = nullptr;
};

}  // namespace monomiss
