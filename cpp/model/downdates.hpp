// The jackknife of conditional mean imputation without refits, for the closed form. Every quantity
// is a least-squares coefficient, and leaving out a subject changes it by -(X'X)^-1 x e / (1 - h).
// docs/methods.md has the formulas. The lanes hold subjects, and a column holds a block of them.
#pragma once

#include <vector>

#include "model/regressions.hpp"

namespace monomiss::model {

class Downdates {
 public:
  Downdates(const Model& model, const Imputation& imputation, Stop stop);

  // Writes the full data's effects, and in `without` those without each row: for each effect
  // an array with that stride. False if the closed form does not serve, with nothing decided.
  bool run(const DataSets& data, Index set, const Standardised<double>& sums, double* effects,
           double* without, Index stride);

 private:
  static constexpr Index kBlock = 128;
  static constexpr Index kColumn = kBlock / kLanes;

  Lanes* column(Index first, Index i = 0) { return columns_.data() + (first + i) * kColumn; }
  // The sum of multiples of n columns, at one place in them.
  static MONOMISS_INLINE Lanes weighted(const double* multiples, const Lanes* place, Index n) {
    Lanes sum = n > 0 ? multiples[0] * place[0] : Lanes{};
    for (Index k = 1; k < n; ++k) {
      sum += multiples[k] * place[k * kColumn];
    }
    return sum;
  }
  void prepare();
  void prepare_classes();
  void load(const GroupRows& rows, Index set, Index first, Index count);
  bool analyse_block();
  template <class Size>
  bool leave_out(Index level, Size n);
  bool are_harmless(Index level, Index n);
  void downdate_visit(Index j);
  void find_shift(Index g, Index after, Lanes* out);
  void add_class(Index g, Index after);

  const Model& model_;
  const Imputation& imputation_;
  Stop stop_;
  Index m_;
  Index p_;
  Index q_;
  Index terms_;
  bool shifts_all_alike_ = true;  // the strategy moves a group's subjects by the same amounts
  Regressions<double> regressions_;
  const Standardised<double>* sums_ = nullptr;
  std::vector<std::vector<double>> inverses_;  // per level, of its regressors' scatter
  std::vector<double> gaps_;     // (levels, groups, variables): a group's means less the control's
  std::vector<double> classes_;  // (groups, visits, 1 + covariates): regressions of who left when
  std::vector<double> full_shifts_;  // (groups, visits)
  Index group_ = 0;                  // of the block; -1 for the full data
  Index n_ = 0;                      // vectors in the block's columns
  // The first column of each of these.
  Index values_ = 0;  // (variables), then the number of visits
  Index deviations_;  // (variables)
  Index solved_;      // (variables): the deviations times the inverse scatter
  Index factor_;      // 1 / (1 - h), then a residual and a shift
  Index levers_;      // (groups): what a unit of the subject's value takes from the difference
  Index slopes_;      // (pairs): of the visits on the earlier ones
  Index effects_;     // (groups, visits): d
  Index errors_;      // (visits)
  Index results_;     // (groups, terms)
  std::vector<Lanes> columns_;
};

}  // namespace monomiss::model
