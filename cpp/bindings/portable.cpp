// The second module: code that gains little from wide vectors, and so is built only once.
#include <vector>

#include "bindings/common.hpp"
#include "laws/box_series.hpp"

namespace monomiss::bindings {
namespace {

using Doubles = Dense<double>;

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

}  // namespace
}  // namespace monomiss::bindings

PYBIND11_MODULE(_portable, module) { module.def("box_series", &monomiss::bindings::box_series); }
