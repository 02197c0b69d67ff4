// The second module: code that gains little from wide vectors, and so is built only once.
#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

#include "bindings/common.hpp"
#include "laws/box_series.hpp"
#include "mixed/model.hpp"

namespace monomiss::bindings {
namespace {

using Doubles = Dense<double>;
using Integers = Dense<std::int64_t>;

Doubles box_series(const Doubles& coefficients, double df, const Doubles& ratios, const Doubles& x,
                   const Doubles& scale, double tolerance) {
  const Index sets = x.size();
  require(coefficients.ndim() == 2 && ratios.size() == coefficients.shape(1) * sets &&
              scale.size() == sets,
          "there must be ratios for each term and statistic");
  const BoxSeries series{coefficients.shape(1), coefficients.shape(0), coefficients.data(), df};
  Doubles result({Index{2}, sets});
  double* out = result.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    std::vector<double> work(series.terms + 2 * (series.orders + 1));
    for (Index i = 0; i < sets; ++i) {
      const SeriesPoint point{x.data()[i], scale.data()[i], ratios.data() + i, sets};
      const SeriesSum sum = sum_series(series, point, tolerance, work.data());
      out[i] = sum.excess;
      out[sets + i] = sum.error;
    }
  }
  return result;
}

void require_patterns(const Doubles& rows, const Integers& patterns, Index count) {
  require(rows.ndim() == 2 && rows.shape(0) == patterns.size() &&
              std::all_of(patterns.data(), patterns.data() + patterns.size(),
                          [&](std::int64_t pattern) { return pattern >= 0 && pattern < count; }),
          "each row must have a pattern");
}

Doubles sum_products(const Doubles& rows, const Integers& patterns, Index count) {
  require_patterns(rows, patterns, count);
  const Index width = rows.shape(1);
  Doubles products({count, width, width});
  double* out = products.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    std::fill_n(out, count * width * width, 0.0);
    for (Index r = 0; r < patterns.size(); ++r) {
      const double* __restrict row = rows.data() + r * width;
      double* __restrict sum = out + patterns.data()[r] * width * width;
      for (Index i = 0; i < width; ++i, sum += width) {
        for (Index j = 0; j < width; ++j) {
          sum[j] += row[i] * row[j];
        }
      }
    }
  }
  return products;
}

// `products` is (sets, patterns, width, width).
mixed::Model model_of(Index n_groups, const Integers& groups, const Dense<bool>& seen,
                      const Doubles& products, const std::vector<bool>& constant, bool separate,
                      bool reml) {
  require(seen.ndim() == 2 && seen.shape(0) == groups.size() && seen.shape(1) >= 1,
          "seen must have shape (patterns, visits)");
  mixed::Model model{n_groups, seen.shape(1), constant, {}, separate, reml};
  require(products.ndim() == 4 && products.shape(1) == groups.size() &&
              products.shape(2) == model.width() && products.shape(3) == model.width(),
          "products must have shape (sets, patterns, width, width)");
  for (Index i = 0; i < groups.size(); ++i) {
    const Index g = groups.data()[i];
    require(g >= (i == 0 ? 0 : groups.data()[i - 1]) && g < n_groups, "groups must ascend");
    model.patterns.push_back({g, {}});
    for (Index j = 0; j < model.visits; ++j) {
      if (seen.data()[i * model.visits + j]) {
        model.patterns.back().seen.push_back(j);
      }
    }
  }
  return model;
}

void write_outcome(mixed::Outcome outcome, std::int64_t* out) {
  out[0] = outcome.status;
  out[1] = outcome.covariance;
  out[2] = outcome.position;
  out[3] = outcome.steps;
}

py::tuple fit_mixed(Index n_groups, const Integers& groups, const Dense<bool>& seen,
                    const Doubles& products, const std::vector<bool>& constant, bool separate,
                    bool reml) {
  const mixed::Model model = model_of(n_groups, groups, seen, products, constant, separate, reml);
  const Index sets = products.shape(0);
  const Index size = model.coefficients();
  Integers outcomes({sets, Index{4}});
  Doubles coefficients({sets, size});
  Doubles cov({sets, model.covariances(), model.visits, model.visits});
  Doubles deviance(sets);
  Doubles variances({sets, 3 + model.parameters(), size, size});
  for (Doubles* array : {&coefficients, &cov, &deviance, &variances}) {
    std::fill_n(array->mutable_data(), array->size(), std::numeric_limits<double>::quiet_NaN());
  }
  for (Index set = 0; set < sets; ++set) {
    const mixed::Solution out{coefficients.mutable_data(set), cov.mutable_data(set),
                              deviance.mutable_data(set), variances.mutable_data(set)};
    const double* own = products.data(set);
    std::int64_t* outcome = outcomes.mutable_data(set);
    if (PyErr_CheckSignals() != 0) {
      throw py::error_already_set();
    }
    const py::gil_scoped_release unlocked;
    write_outcome(mixed::fit(model, own, out), outcome);
  }
  return py::make_tuple(outcomes, coefficients, cov, deviance, variances);
}

py::tuple jackknife(Index n_groups, const Integers& groups, const Dense<bool>& seen,
                    const Doubles& products, const std::vector<bool>& constant, int strategy,
                    Index control, const Doubles& weights, const Doubles& anchors,
                    const Doubles& rows, const Integers& patterns) {
  const mixed::Model model = model_of(n_groups, groups, seen, products, constant, false, true);
  require_patterns(rows, patterns, groups.size());
  require(products.shape(0) == 1 && rows.shape(1) == model.width() &&
              weights.size() == model.visits && anchors.size() == n_groups * (model.width() - 1),
          "the arrays must be those of one data set");
  require(control >= 0 && control < n_groups && strategy >= 0 && strategy <= mixed::kCopyIncrements,
          "no such control or strategy");
  const mixed::Imputation imputation{static_cast<mixed::Strategy>(strategy), control,
                                     weights.data(), anchors.data()};
  Doubles estimates({1 + patterns.size(), 3 + n_groups, n_groups});
  Integers outcome(4);
  double* out = estimates.mutable_data();
  std::int64_t* status = outcome.mutable_data();
  Index finished = 0;
  {
    const py::gil_scoped_release unlocked;
    const mixed::LeftOut subjects{rows.data(), patterns.data(), patterns.size()};
    write_outcome(mixed::jackknife(model, products.data(), imputation, subjects, out, finished),
                  status);
  }
  return py::make_tuple(outcome, finished, estimates);
}

}  // namespace
}  // namespace monomiss::bindings

PYBIND11_MODULE(_portable, module) {
  module.def("box_series", &monomiss::bindings::box_series);
  module.def("sum_products", &monomiss::bindings::sum_products);
  module.def("fit_mixed", &monomiss::bindings::fit_mixed);
  module.def("jackknife", &monomiss::bindings::jackknife);
}
