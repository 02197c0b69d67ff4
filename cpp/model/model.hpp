// The mixed model for repeated measures, and the entry points that fit it to a batch of data sets.
// A data set's leading variables are covariates, and the others are its visits.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "summaries/patterns.hpp"
#include "summaries/request.hpp"

namespace monomiss::model {

using Index = std::ptrdiff_t;

// A regressor, times the weight and the coefficient, is part of a group's mean at the visit.
struct Term {
  Index coefficient;
  Index visit;
  double weight;
};

// A parameter to the power halves / 2.
struct Power {
  Index parameter;
  Index halves;
};

// Each entry of a packed covariance is a product of powers. A parameter that appears on the
// diagonal is a variance, and stands alone there.
struct Structure {
  Index parameters;
  std::vector<std::vector<Power>> entries;
};

// The shifts of the data that the model's own coefficients can take up.
enum class Shifts : std::uint8_t { kEachGroup, kCommon, kNone };

// What is added to the coefficients' covariance, for the visits' covariance being estimated.
enum class Adjustment : std::uint8_t {
  kNone,
  kKenwardRoger,
  kLinear,
  kObservedInformation,
  // Sandwiches, which replace it, and need the rows.
  kEmpirical,
  kBiasReduced,
  kEmpiricalJackknife
};

struct Model {
  Index groups;
  Index covariates;
  Index visits;
  Index coefficients;
  std::vector<std::vector<Term>> terms;  // (groups, regressors), which are 1 and the covariates
  Structure structure;
  bool separate;  // each group has its own covariance
  bool reml;
  Shifts shifts;
  Adjustment adjustment;
  // The last covariates, as products of the others. One without factors marks the time after an
  // event.
  std::vector<std::vector<Index>> products;

  [[nodiscard]] bool has_sandwich() const { return adjustment >= Adjustment::kEmpirical; }
  [[nodiscard]] Index regressors() const { return 1 + covariates; }
  [[nodiscard]] Index plain() const { return covariates - static_cast<Index>(products.size()); }
  [[nodiscard]] Index covariances() const { return separate ? groups : 1; }
  [[nodiscard]] Index covariance_of(Index group) const { return separate ? group : 0; }
  [[nodiscard]] Index pairs() const { return visits * (visits + 1) / 2; }
  [[nodiscard]] Index entries() const { return covariances() * pairs(); }
  [[nodiscard]] Index parameters() const { return covariances() * structure.parameters; }
  [[nodiscard]] const std::vector<Term>& terms_of(Index group, Index regressor) const {
    return terms[group * regressors() + regressor];
  }
};

enum Status : std::uint8_t {
  kFitted,
  kCollinear,
  kSingular,
  kDetermined,
  kNotConverged,
  kLacksCovariate,
  kNoResidual,  // in the regression of the filled values
  kNoResample
};

struct Outcome {
  Status status = kFitted;
  Index covariance = 0;  // the one at fault
  Index position = 0;    // the coefficient at fault, or the visit
  Index steps = 0;
  Index subject = -1;  // the row whose leaving out is at fault, counted through the groups
};

struct Call {
  const Model& model;
  const Data& data;
  bool alone;  // one real data set, whose bits need not be the same at every CPU level
  double most_bytes;
  Stop stop;
};

// The data sets lie along the last axis. With f functions, which are the contrasts by the weights:
struct Estimates {
  double* outcomes;   // (5): the fields of an Outcome
  double* counts;     // (groups, variables): the rows that have that value or a later one
  double* deviance;   // -2 log L
  double* sizes;      // (2): the values, and the coefficients that have an estimate
  double* cov;        // (covariances, pairs)
  double* contrasts;  // (4, f): the estimate, variance, adjusted variance and df
  // If wanted, (2 + parameters, f, f): the functions' covariance were the visits' known; that
  // adjusted; then the changes in the first along uncorrelated errors of the parameters, of one
  // standard deviation each. The parameters' variance is from their observed information.
  double* joint;
};

// Without weights, `of` is (f, groups, regressors, visits): each function's weights on what a
// regressor adds to a group's mean at a visit. Where a group has no value at a visit, the rest is
// fitted, and a function that cannot be estimated is NaN.
void fit_by_iteration(const Call& call, const Contrasts& contrasts, Estimates out);

// Estimates::joint for monotone data whose visits each have their own regression.
void joint_in_closed_form(const Call& call, const Contrasts& contrasts, double* joint);

// A strategy adds own * (own mean at `from`) + gap * (the reference's less that) to the mean at
// `visit`.
struct Shift {
  Index visit;
  Index from;
  double own;
  double gap;
};

// From which visit on a strategy takes the control's covariance, where the groups have their own.
enum class Borrows : std::uint8_t { kNever, kAfterEvent, kThroughout };

struct Strategy {
  std::vector<std::vector<Shift>> shifts;  // by the event, which is the first visit that it affects
  Borrows borrows;

  [[nodiscard]] Index first_borrowed(Index event, Index visits) const {
    const bool never = borrows == Borrows::kNever || event == visits;
    return never ? visits : event * static_cast<Index>(borrows == Borrows::kAfterEvent);
  }
};

// Of subject, as Data has them.
struct Kind {
  Index strategy;
  Index event;  // -1 for the first visit after the subject's last value

  [[nodiscard]] Index event_of(Index end) const { return event < 0 ? end : event; }
};

struct Imputation {
  std::vector<Strategy> strategies;
  std::vector<Kind> kinds;
  Index control;
  std::vector<double> weights;  // (visits): what is analysed
  // (terms, groups, visits): added to imputed values from the event on. The first belongs to the
  // estimate, and the others are analysed on their own.
  std::vector<double> deltas;
  bool anchored;    // the jackknife keeps what the strategy adds in the full data
  bool with_means;  // each group's mean is an effect too, at the covariates' mean
  bool closed;      // each visit has its own regression, if the data have no gaps

  [[nodiscard]] Index effects(const Model& model) const {
    return model.groups * (with_means ? 2 : 1);
  }
  [[nodiscard]] Index terms(const Model& model) const {
    return static_cast<Index>(deltas.size()) / (model.groups * model.visits);
  }
};

struct Imputed {
  double* outcomes;  // as above
  double* counts;
  double* effects;  // (effects, terms): each group less the control, and then the means
  double* cov;      // (effects, terms, terms): theirs
  double* df;       // infinite for the jackknife
};

// Imputes conditional means, and regresses them on the groups and the covariates. It needs rows.
void impute_and_jackknife(const Call& call, const Imputation& imputation, Imputed out);

// The imputations from `first` on. In a batch each data set mixes its own sums into the key, so
// that their imputations are independent, and none depends on its place in the batch.
struct Draws {
  std::uint64_t key;
  Index first;
  Index count;
  double* redraws;
  double* completed;  // (rows, visits, count), in place of the regression; or null
};

// The effects and their covariances get a further axis, after the data sets', for the imputations.
void impute_at_random(const Call& call, const Imputation& imputation, const Draws& draws,
                      Imputed out);

enum class Comparator : std::uint8_t { kLastValue, kBaseline, kCompleters };

// The same regression with its own errors, in place of the strategy. The last `given` covariates
// are earlier values.
void compare_without_model(const Call& call, const Imputation& imputation, Comparator rule,
                           Index given, Imputed out);

}  // namespace monomiss::model
