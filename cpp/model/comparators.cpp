// The analyses of covariance that fill in a value, or drop the subject, without a model.
#include "model/ancova.hpp"
#include "model/writer.hpp"

namespace monomiss::model {
namespace {

// The variable that stands for visit j, or -1 if the subject is left out.
Index stand_in(Comparator rule, const Model& model, Index given, const Visits& seen, Index j) {
  Index earlier = given > 0 ? model.covariates - 1 : -1;
  for (Index i = 0; i < seen.count && seen[i] <= j; ++i) {
    if (seen[i] == j) {
      return model.covariates + j;
    }
    earlier = rule == Comparator::kLastValue ? model.covariates + seen[i] : earlier;
  }
  return rule == Comparator::kCompleters ? -1 : earlier;
}

// False if the pattern's subjects are left out.
bool fill_in(Comparator rule, const Model& model, Index given, const Imputation& imputation,
             const Standardised<Lanes>& sums, Index pattern, std::vector<Lanes>& filled) {
  const Visits seen = Visits::all(model, sums.patterns[pattern]);
  const Lanes* anchor = sums.anchor(sums.patterns[pattern].group);
  std::fill(filled.begin(), filled.end(), Lanes{});
  for (Index j = 0; j < model.visits; ++j) {
    const double weight = imputation.weights[j];
    if (weight != 0) {
      const Index v = stand_in(rule, model, given, seen, j);
      if (v < 0) {
        return false;
      }
      const Lanes scale = v < model.covariates ? 1.0 / sums.unit : broadcast<Lanes>(1.0);
      filled[1 + v] += weight * scale;
      filled[0] += weight * (anchor[v] * scale - anchor[model.covariates + j]);
    }
  }
  return seen.has_covariates && (rule != Comparator::kCompleters || seen.end() == model.visits);
}

}  // namespace

void compare_without_model(const Call& call, const Imputation& imputation, Comparator rule,
                           Index given, Imputed out) {
  const Model& model = call.model;
  PatternSource<Lanes> source(call.data, call.most_bytes, call.stop);
  Standardised<Lanes> sums;
  Ancova<Lanes> ancova(model, imputation);
  std::vector<Lanes> filled(1 + call.data.variables);
  std::vector<Lanes> values;
  for_each_pack<Lanes>(call.data.count, [&](Index first, int used) {
    const Writer write{call.data.count, first, used};
    source.load(first, used, sums);
    sums.count_rows(values);
    write(values, out.counts);
    const unsigned lacking = sums.standardise(model, call.data.epsilon);
    ancova.clear();
    for (Index pattern = 0; pattern < sums.count(); ++pattern) {
      if (fill_in(rule, model, given, imputation, sums, pattern, filled)) {
        ancova.add(sums, pattern, filled.data(), true);
      }
    }
    std::array<Lanes, 1> df{};
    const unsigned collinear = ancova.solve(sums);
    const unsigned exact = ancova.residual_covariance(sums.unit, values, df[0]);
    write(ancova.effects(), out.effects);
    write(values, out.cov);
    write(df, out.df);
    for (int lane = 0; lane < used; ++lane) {
      const Status status = ((collinear | exact) >> lane & 1) != 0 ? kNoResidual : kFitted;
      write(Outcome{(lacking >> lane & 1) != 0 ? kLacksCovariate : status}, lane, out.outcomes);
    }
  });
}

}  // namespace monomiss::model
