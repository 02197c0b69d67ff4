#include "model/model.hpp"

#include <algorithm>
#include <limits>
#include <tuple>
#include <vector>

#include "bindings/arguments.hpp"

namespace monomiss::bindings {
namespace {

using Doubles = Dense<double>;

// A monomiss.data.rows.Rows, or a monomiss.data.moments.Nested or Patterns.
struct BorrowedData {
  explicit BorrowedData(const py::tuple& source) {
    if (source.size() == 3) {
      const auto first = source[kArrays].cast<py::tuple>()[0].cast<Strided>();
      const Index p = first.shape(first.ndim() - 1);
      rows.emplace(source, p);
      data = {rows->data, static_cast<Index>(rows->arrays.size()), p, rows->data.count,
              source[kRounding].cast<double>()};
    } else if (source.size() == 2) {
      read_moments(source[0].cast<py::tuple>(), source[1].cast<std::vector<Index>>());
    } else {
      read_patterns(source);
    }
  }

  void read_moments(const py::tuple& source, const std::vector<Index>& columns) {
    for (int i = 1; i <= 3; ++i) {
      arrays.push_back(source[i].cast<Doubles>());
    }
    require(arrays[1].ndim() == 3, "values must have shape (groups, moments, sets)");
    const Request shape = blocks_of(source[0].cast<std::vector<Index>>(), arrays[1].shape(0));
    std::vector<Index> sorted = columns;
    std::sort(sorted.begin(), sorted.end());
    require(static_cast<Index>(sorted.size()) == shape.variables() && sorted[0] == 0 &&
                std::unique(sorted.begin(), sorted.end()) == sorted.end() &&
                sorted.back() + 1 == shape.variables(),
            "columns must list every variable once");
    data = {NestedMoments{moments_of(shape, arrays[0], arrays[1], arrays[2]), shape.ends, columns},
            shape.groups, shape.variables(), arrays[1].shape(2), source[4].cast<double>()};
  }

  void read_patterns(const py::tuple& source) {
    const auto groups = source[0].cast<Dense<std::int64_t>>();
    const auto seen = source[1].cast<Dense<bool>>();
    const auto anchors = source[3].cast<Doubles>();
    require(anchors.ndim() == 2 && seen.size() == groups.size() * anchors.shape(1),
            "seen and anchors must have the same variables");
    PatternSums<double> sums{
        anchors.shape(0), anchors.shape(1), {}, copy_of(source[2]), copy_of(anchors)};
    for (Index i = 0; i < groups.size(); ++i) {
      const Index g = groups.data()[i];
      require(g >= (i == 0 ? 0 : groups.data()[i - 1]) && g < sums.groups, "groups must ascend");
      sums.patterns.push_back({g, {}});
      for (Index v = 0; v < sums.variables; ++v) {
        if (seen.data()[i * sums.variables + v]) {
          sums.patterns.back().seen.push_back(v);
        }
      }
    }
    require(
        sums.count() > 0 && static_cast<Index>(sums.products.size()) == sums.count() * sums.size(),
        "each pattern must have its packed products");
    data = {std::move(sums), anchors.shape(0), anchors.shape(1), 1, source[4].cast<double>()};
  }

  std::optional<BorrowedRows> rows;
  std::vector<Doubles> arrays;
  Data data{};
};

// Calls use(row) for each row of a table whose first columns are indices below `bounds`.
template <class Use>
void for_each_row(const py::handle& source, Index width, const std::vector<Index>& bounds,
                  Use use) {
  const auto table = source.cast<Doubles>();
  require(table.size() % width == 0, "a table has the wrong number of columns");
  std::vector<Index> at(bounds.size());
  for (const double* row = table.data(); row != table.data() + table.size(); row += width) {
    for (std::size_t i = 0; i < bounds.size(); ++i) {
      require(row[i] >= 0 && row[i] < static_cast<double>(bounds[i]), "an index is out of range");
      at[i] = static_cast<Index>(row[i]);
    }
    use(at.data(), row + bounds.size());
  }
}

// `source` is a monomiss.model.model.Layout, whose fields are read by position.
model::Model model_of(const py::tuple& source, const Data& data) {
  model::Model found{};
  found.groups = data.groups;
  found.covariates = source[0].cast<Index>();
  found.visits = data.variables - found.covariates;
  found.coefficients = source[1].cast<Index>();
  found.structure.parameters = source[3].cast<Index>();
  require(found.covariates >= 0 && found.visits > 0 && found.coefficients > 0,
          "there must be a visit and a coefficient");
  found.terms.resize(found.groups * found.regressors());
  for_each_row(source[2], 5, {found.groups, found.regressors(), found.visits, found.coefficients},
               [&](const Index* at, const double* weight) {
                 found.terms[at[0] * found.regressors() + at[1]].push_back({at[3], at[2], *weight});
               });
  found.structure.entries.resize(found.pairs());
  for_each_row(source[4], 3, {found.pairs(), found.structure.parameters, 2 * kMostVariables},
               [&](const Index* at, const double* /*rest*/) {
                 found.structure.entries[at[0]].push_back({at[1], at[2]});
               });
  found.separate = source[5].cast<bool>();
  found.reml = source[6].cast<bool>();
  const auto [shifts, adjustment] = std::pair(source[7].cast<int>(), source[8].cast<int>());
  require(shifts >= 0 && shifts < 3 && adjustment >= 0 && adjustment < 7, "no such option");
  found.shifts = static_cast<model::Shifts>(shifts);
  found.adjustment = static_cast<model::Adjustment>(adjustment);
  found.products = source[9].cast<std::vector<std::vector<Index>>>();
  for (const std::vector<Index>& factors : found.products) {
    const auto is_plain = [&](Index k) { return k >= 0 && k < found.plain(); };
    require(std::all_of(factors.begin(), factors.end(), is_plain),
            "a product must be of earlier covariates");
  }
  return found;
}

// What the entry points share: the arguments, and outputs that start as NaN.
struct Fitting {
  Fitting(const py::tuple& layout, const py::tuple& source, bool alone, double most_bytes,
          const Flag& flag)
      : borrowed(source),
        spec(model_of(layout, borrowed.data)),
        call{spec, borrowed.data, alone, most_bytes, stop_of(flag, true)} {}

  [[nodiscard]] Index n_rows() const {
    Index n = 0;
    for (Index g = 0; borrowed.rows && g < spec.groups; ++g) {
      n += borrowed.rows->data.groups[g].count;
    }
    return n;
  }

  // The data sets follow the shape; then, if it is not negative, an axis of length `each`.
  double* output(const char* name, std::vector<Index> shape, Index each = -1) {
    shape.push_back(borrowed.data.count);
    if (each >= 0) {
      shape.push_back(each);
    }
    Doubles array(shape);
    std::fill_n(array.mutable_data(), array.size(), std::numeric_limits<double>::quiet_NaN());
    outputs[name] = array;
    return array.mutable_data();
  }

  // The contrasts, and how many there are by how many weights.
  std::tuple<Contrasts, Index, Index> functions(const py::tuple& contrasts) const {
    Request request = blocks_of({borrowed.data.variables}, spec.groups);
    request.given = spec.covariates;
    read_contrasts(contrasts, request);
    return {request.contrasts, request.n_contrasts(), request.n_weights()};
  }

  // The same for those without weights.
  std::tuple<Contrasts, Index, Index> general(const py::tuple& contrasts) const {
    const auto of = contrasts[0].cast<Doubles>();
    require(of.shape(1) == spec.groups && of.shape(2) == spec.regressors() &&
                of.shape(3) == spec.visits,
            "functions must fit the groups, the regressors and the visits");
    return {Contrasts{copy_of(of), {}, {}, spec.reml}, of.shape(0), 1};
  }

  BorrowedData borrowed;
  model::Model spec;
  model::Call call;
  py::dict outputs;
};

py::dict iterate(const py::tuple& layout, const py::tuple& source, const py::tuple& contrasts,
                 const Doubles& sums, bool joint, bool alone, double most_bytes, const Flag& flag) {
  Fitting fit(layout, source, alone, most_bytes, flag);
  const model::Model& spec = fit.spec;
  const bool is_general = contrasts[0].cast<Doubles>().ndim() == 4;
  auto [functions, n, w] = is_general ? fit.general(contrasts) : fit.functions(contrasts);
  if (sums.size() > 0) {
    require(sums.ndim() == 2 && sums.shape(1) == n * w, "sums must weight every function");
    functions.sums = copy_of(sums);
    n = sums.shape(0);
    w = 1;
  }
  require(fit.borrowed.rows || !spec.has_sandwich(), "a sandwich needs rows");
  const model::Estimates out{
      fit.output("outcome", {5}),
      fit.output("counts", {spec.groups, fit.call.data.variables}),
      fit.output("deviance", {1}),
      fit.output("sizes", {2}),
      fit.output("visit_covariance", {spec.covariances(), spec.pairs()}),
      fit.output("contrasts", {4, n, w}),
      joint ? fit.output("joint", {2 + spec.parameters(), n * w, n * w}) : nullptr};
  {
    const py::gil_scoped_release unlocked;
    model::fit_by_iteration(fit.call, functions, out);
  }
  return fit.outputs;
}

py::dict closed_joint(const py::tuple& layout, const py::tuple& source, const py::tuple& contrasts,
                      bool alone, double most_bytes, const Flag& flag) {
  Fitting fit(layout, source, alone, most_bytes, flag);
  const auto [functions, n, w] = fit.functions(contrasts);
  double* out = fit.output("joint", {2 + fit.spec.pairs(), n * w, n * w});
  {
    const py::gil_scoped_release unlocked;
    model::joint_in_closed_form(fit.call, functions, out);
  }
  return fit.outputs;
}

// `source` is a monomiss.model.imputation.Tables, whose fields are read by position. It sets the
// kinds of the rows.
model::Imputation imputation_of(const py::tuple& source, Fitting& fit) {
  const Index p = fit.spec.visits;
  model::Imputation found{{},
                          {},
                          source[4].cast<Index>(),
                          copy_of(source[5]),
                          copy_of(source[6]),
                          source[7].cast<bool>(),
                          source[8].cast<bool>(),
                          source[9].cast<bool>()};
  for (const Index borrows : source[1].cast<std::vector<Index>>()) {
    require(borrows >= 0 && borrows < 3, "no such rule for the covariance");
    found.strategies.push_back(
        {std::vector<std::vector<model::Shift>>(p + 1), static_cast<model::Borrows>(borrows)});
  }
  const auto strategies = static_cast<Index>(found.strategies.size());
  for_each_row(source[0], 6, {strategies, p, p, p}, [&](const Index* at, const double* amounts) {
    found.strategies[at[0]].shifts[at[1]].push_back({at[2], at[3], amounts[0], amounts[1]});
  });
  Data& data = fit.borrowed.data;
  data.fitted.clear();
  for_each_row(source[2], 3, {strategies, p + 2, p + 1}, [&](const Index* at, const double*) {
    found.kinds.push_back({at[0], at[1] - 1});
    data.fitted.push_back(fit.spec.covariates + at[2]);
  });
  for_each_row(source[3], 1, {static_cast<Index>(found.kinds.size())},
               [&](const Index* at, const double*) { data.kinds.push_back(at[0]); });
  require(data.kinds.empty() || static_cast<Index>(data.kinds.size()) == fit.n_rows(),
          "every row must have a kind");
  require(!found.kinds.empty() && found.control >= 0 && found.control < data.groups &&
              found.terms(fit.spec) > 0 && static_cast<Index>(found.weights.size()) == p,
          "imputation needs a kind, a control, and weights and deltas for the visits");
  return found;
}

model::Imputed imputed(Fitting& fit, const model::Imputation& imputation, Index each = -1) {
  const Index n = imputation.effects(fit.spec);
  const Index terms = imputation.terms(fit.spec);
  return {fit.output("outcome", {5}),
          fit.output("counts", {fit.spec.groups, fit.call.data.variables}),
          fit.output("effects", {n, terms}, each), fit.output("cov", {n, terms, terms}, each),
          fit.output("df", {})};
}

// By conditional means, or by a comparator if `rule` is not negative.
py::dict impute(const py::tuple& layout, const py::tuple& source, const py::tuple& tables, int rule,
                Index given, bool alone, double most_bytes, const Flag& flag) {
  Fitting fit(layout, source, alone, most_bytes, flag);
  const model::Imputation imputation = imputation_of(tables, fit);
  require(rule < 3 && given <= fit.spec.covariates, "no such comparator");
  require(rule >= 0 || fit.borrowed.rows, "imputation needs rows");
  const model::Imputed out = imputed(fit, imputation);
  {
    const py::gil_scoped_release unlocked;
    if (rule < 0) {
      model::impute_and_jackknife(fit.call, imputation, out);
    } else {
      model::compare_without_model(fit.call, imputation, static_cast<model::Comparator>(rule),
                                   given, out);
    }
  }
  return fit.outputs;
}

py::dict impute_at_random(const py::tuple& layout, const py::tuple& source, const py::tuple& tables,
                          std::uint64_t key, Index first, Index count, bool completes, bool alone,
                          double most_bytes, const Flag& flag) {
  Fitting fit(layout, source, alone, most_bytes, flag);
  const model::Imputation imputation = imputation_of(tables, fit);
  require(fit.borrowed.rows && count > 0 && (!completes || fit.call.data.count == 1),
          "imputation needs rows, and completes one data set");
  const model::Imputed out = imputed(fit, imputation, count);
  const model::Draws draws{
      key, first, count, fit.output("redraws", {}),
      completes ? fit.output("completed", {fit.n_rows(), fit.spec.visits}, count) : nullptr};
  {
    const py::gil_scoped_release unlocked;
    model::impute_at_random(fit.call, imputation, draws, out);
  }
  return fit.outputs;
}

py::tuple patterns_of(const py::tuple& source, double most_bytes) {
  const BorrowedData borrowed(source);
  require(borrowed.data.count == 1, "there must be one data set");
  const Stop stop{&Stop::kNever, poll_signals};
  PatternSums<double> sums;
  {
    const py::gil_scoped_release unlocked;
    sums = sum_patterns(borrowed.data, most_bytes, stop);
  }
  Dense<std::int64_t> groups(sums.count());
  Dense<bool> seen({sums.count(), sums.variables});
  std::fill_n(seen.mutable_data(), seen.size(), false);
  for (Index i = 0; i < sums.count(); ++i) {
    groups.mutable_data()[i] = sums.patterns[i].group;
    for (const Index v : sums.patterns[i].seen) {
      seen.mutable_data()[i * sums.variables + v] = true;
    }
  }
  return py::make_tuple(groups, seen, Doubles({sums.count(), sums.size()}, sums.products.data()),
                        Doubles({sums.groups, sums.variables}, sums.anchors.data()),
                        borrowed.data.epsilon);
}

void explain_too_many_patterns(std::exception_ptr error) {
  try {
    std::rethrow_exception(std::move(error));
  } catch (const TooManyPatterns&) {
    py::set_error(py::module_::import("monomiss.errors").attr("DataError"),
                  "Summing the patterns of missing values would need more than half the memory. "
                  "Use fewer variables.");
  }
}

}  // namespace

void bind_model(py::module_& module) {
  py::register_local_exception_translator(explain_too_many_patterns);
  module.def("sum_patterns", &patterns_of);
  module.def("iterate", &iterate);
  module.def("closed_joint", &closed_joint);
  module.def("impute", &impute);
  module.def("impute_at_random", &impute_at_random);
}

}  // namespace monomiss::bindings
