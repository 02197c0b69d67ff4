// The mixed model for repeated measures, for any pattern of missing values: a mean for each group
// and visit, covariates, and an unstructured covariance. It is fitted from each pattern's
// cross-products, so its cost does not grow with the subjects.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace monomiss::mixed {

using Index = std::ptrdiff_t;

struct Pattern {
  Index group;
  std::vector<Index> seen;  // the visits, ascending; there may be none
};

// A subject's row is [1, covariates, visits], less its group's anchor, with 0 for a missing value.
// The coefficients are the groups' means, visit by visit, then each covariate's.
struct Model {
  Index groups;
  Index visits;
  std::vector<bool> constant;     // for each covariate: it has one coefficient for all visits
  std::vector<Pattern> patterns;  // in the order of their groups
  bool separate;                  // each group has its own covariance
  bool reml;

  [[nodiscard]] Index regressors() const { return 1 + static_cast<Index>(constant.size()); }
  [[nodiscard]] Index width() const { return regressors() + visits; }
  [[nodiscard]] Index covariances() const { return separate ? groups : 1; }
  [[nodiscard]] Index parameters() const { return covariances() * visits * (visits + 1) / 2; }
  [[nodiscard]] Index coefficients() const {
    Index count = groups * visits;
    for (const bool one : constant) {
      count += one ? 1 : visits;
    }
    return count;
  }
};

enum Status : std::uint8_t { kConverged, kCollinear, kSingular, kDetermined, kNotConverged };

struct Outcome {
  Status status;
  Index covariance;  // the one at fault
  Index position;    // the coefficient at fault, or the visit
  Index steps;
};

// With K coefficients. The covariance parameters' variance is from their observed information.
struct Solution {
  double* coefficients;  // (K)
  double* cov;           // (covariances, visits, visits)
  double* deviance;      // -2 log L, without its multiple of log(2 pi)
  // (3 + parameters, K, K): the coefficients' covariance were the visits' known; Kenward and
  // Roger's adjustment of it; that from the whole observed information; then the changes in the
  // first along uncorrelated errors of the parameters, of one standard deviation each.
  double* variances;
};

// `products` is (patterns, width, width): the sums of each pattern's rows' outer products.
Outcome fit(const Model& model, const double* products, Solution out);

enum Strategy : std::uint8_t { kAtRandom, kJumpToReference, kCopyReference, kCopyIncrements };

struct Imputation {
  Strategy strategy;
  Index control;
  const double* weights;  // (visits): what is analysed
  const double* anchors;  // (groups, width - 1)
};

// The subjects to leave out, one at a time.
struct LeftOut {
  const double* rows;  // (count, width)
  const std::int64_t* patterns;
  Index count;
};

// Imputes conditional means, and regresses them on the groups and the covariates: for the full
// data, and then without each subject. `out` is (1 + count, 3 + groups, groups). For each group
// less the control it has the estimate under missing at random; what the strategy adds to it; what
// the full data's imputations under the strategy add; and what a delta of 1 adds in each group.
// Sets `finished` to the number of analyses that were written.
Outcome jackknife(const Model& model, const double* products, const Imputation& imputation,
                  LeftOut subjects, double* out, Index& finished);

}  // namespace monomiss::mixed
