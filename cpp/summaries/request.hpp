// What the core can compute from summaries, and the options of one call.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace monomiss {

// In what follows there are m groups, and R_g, W and T are the Schur complements of one block in
// the scatter matrix of group g, in their sum, and in the scatter about the grand mean, each over
// the rows that observe the block. Shapes leave out the last axis, of data sets.
enum Output : std::uint8_t {
  // The factors of a likelihood.
  kSeparate,     // (m, blocks)  log |R_g|
  kWithin,       // (blocks)     log |W|
  kBetween,      // (blocks)     log |T| - log |W|, over the variables from `given` on
  kDependence,   // (blocks)     log |W| without the products between `sets`, less log |W|
  kTrace,        // (blocks)     the block's own centred sums of squares, over all groups
  kMeanSquares,  // (blocks)     the sum over groups of count * |mean of the block|^2
  kResidual,     // (blocks)     log |V|, where V is the sum of the R_g
  kIntercepts,   // (blocks)     log |V + B| - log |V|; B is the scatter of the groups' intercepts
  kDistances,    // (pairs, blocks)  the block's part of a squared Mahalanobis distance
  kBlockMeans,   // (m, p)       each variable's mean, less the anchor's, over its rows
  kKurtosis,     // (1)          of the bootstrap: the data's kurtosis over the resample's
  // The summaries themselves.
  kMoments,  // (m, moments())  for each block, the mean less the anchor, then the packed scatter
  kAnchors,  // (m, p)          a point near each group's rows
  // The estimates of estimator.hpp, which come together; `fits` is m or 1.
  kMeans,             // (m, p)
  kSpread,            // (m, p)     a mean's covariance is loadings diag(spread) loadings'
  kDifferences,       // (m, p)     the mean of group 0 less each group's
  kDifferenceSpread,  // (m, p)
  kLoadings,          // (fits, triangle)  the covariance's Cholesky root
  kCovariance,        // (fits, triangle)
  kPatternDistance,   // (1)        Little's statistic; only if it is asked for too
  // The mixed model of closed_form.hpp. The last two come together, and need the first.
  kContrasts,        // (4, contrasts, weights)  estimate, variance, adjusted variance, df
  kVisitCovariance,  // (triangle of the visits)
  kDeviance,         // (1)  -2 log L
  // Of real data and held summaries.
  kCounts,  // (m, blocks)  rows that observe the block
  kFault,   // (3)          see Fault
  kOutputs
};

// The first entry of kFault: a group's number, or one of these. Then the block and the variable.
enum Fault : std::int8_t { kSound = -1, kPooled = -2, kOwnSlopes = -3, kMisfit = -4 };

// Linear functions of a mixed model's coefficients: each row of `of` with each row of `weights`.
struct Contrasts {
  std::vector<double> of;       // (contrasts, m + given): on the groups, then on the covariates
  std::vector<double> weights;  // (weights, p - given): on the visits
  std::vector<double> held;     // (given): where a group's mean holds a covariate; NaN for its mean
  bool reml = true;
  std::vector<double>
      sums{};  // for the iteration: rows of weights on all those, to take their place
};

struct Request {
  using Index = std::ptrdiff_t;

  std::vector<Index> ends;  // the variables up to the end of each block
  Index groups = 0;
  std::array<bool, kOutputs> wanted{};
  Index given = 0;
  std::vector<double> origin;  // where means are measured from; when empty, group 0's anchor
  bool about_origin = false;   // T is the scatter about the origin, not the grand mean
  std::vector<std::array<Index, 2>> pairs;
  // Distances use the covariance of own_slopes.hpp, and are 0 where it is not positive definite.
  bool own_slopes = false;
  bool each_group = false;  // each group is estimated on its own
  // A packed lower triangular matrix, or empty. Log-determinants, traces, mean squares and block
  // means are those of the rows multiplied by it.
  std::vector<double> whitening;
  Contrasts contrasts;
  // Each variable's set, or empty. Estimates take different sets to be independent.
  std::vector<Index> sets;
  double epsilon = 0;  // the relative rounding of the values

  [[nodiscard]] Index blocks() const { return static_cast<Index>(ends.size()); }
  [[nodiscard]] Index variables() const { return ends.back(); }
  [[nodiscard]] Index visits() const { return variables() - given; }
  [[nodiscard]] Index start(Index b) const { return b == 0 ? 0 : ends[b - 1]; }
  [[nodiscard]] Index n_contrasts() const {
    return static_cast<Index>(contrasts.of.size()) / (groups + given);
  }
  [[nodiscard]] Index n_weights() const {
    return static_cast<Index>(contrasts.weights.size()) / visits();
  }

  // Where each block starts in kMoments, and then their total size.
  [[nodiscard]] std::vector<Index> moments() const {
    std::vector<Index> offsets{0};
    for (const Index end : ends) {
      offsets.push_back(offsets.back() + end * (end + 3) / 2);
    }
    return offsets;
  }

  [[nodiscard]] std::vector<Index> shape(Output output) const {
    switch (output) {
      case kSeparate:
      case kCounts:
        return {groups, blocks()};
      case kDistances:
        return {static_cast<Index>(pairs.size()), blocks()};
      case kMoments:
        return {groups, moments().back()};
      case kBlockMeans:
      case kAnchors:
      case kMeans:
      case kSpread:
      case kDifferences:
      case kDifferenceSpread:
        return {groups, variables()};
      case kLoadings:
      case kCovariance:
        return {each_group ? groups : 1, variables() * (variables() + 1) / 2};
      case kContrasts:
        return {4, n_contrasts(), n_weights()};
      case kVisitCovariance:
        return {visits() * (visits() + 1) / 2};
      case kPatternDistance:
      case kDeviance:
        return {1};
      case kFault:
        return {3};
      default:
        return {blocks()};
    }
  }
};

// Where to write each wanted output, in C order.
using Outputs = std::array<double*, kOutputs>;

// The outputs of one pack of data sets; empty where they are not wanted.
template <class T>
using PackOutputs = std::array<std::vector<T>, kOutputs>;

}  // namespace monomiss
