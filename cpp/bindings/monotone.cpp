#include <algorithm>
#include <cstdint>
#include <vector>

#include "bindings/arguments.hpp"
#include "monotone/estimates.hpp"

namespace monomiss::bindings {
namespace {

using Counts = Dense<std::int64_t>;
using Flag = py::array_t<std::uint8_t, 0>;

// Allocates the wanted factors, and calls compute(outputs) without the GIL.
template <class Compute>
py::dict factors_of(const Request& request, Index count, Compute compute) {
  py::dict arrays;
  Outputs outputs{};
  for (int factor = 0; factor < kFactors; ++factor) {
    if (request.wanted[factor]) {
      std::vector<Index> shape = request.shape(static_cast<Factor>(factor));
      shape.push_back(count);
      Dense<double> array(shape);
      outputs[factor] = array.mutable_data();
      arrays[kFactorNames[factor]] = array;
    }
  }
  {
    const py::gil_scoped_release unlocked;
    compute(outputs);
  }
  return arrays;
}

Request resampling_request(const py::tuple& source, const std::vector<Index>& ends,
                           const Counts& counts, const Flag& stop) {
  require(counts.ndim() == 2 && counts.shape(1) == static_cast<Index>(ends.size()),
          "counts must have shape (groups, blocks)");
  require(std::all_of(counts.data(), counts.data() + counts.size(),
                      [](std::int64_t count) { return count >= 0; }),
          "counts must not be negative");
  require(stop.size() == 1, "stop must hold one byte");
  return request_of(source, ends, counts.shape(0));
}

py::tuple scan_rows(const std::vector<Strided>& arrays, const Order& order) {
  require(!arrays.empty(), "there must be a group");
  std::vector<Rows> groups;
  for (const Strided& array : arrays) {
    groups.push_back(rows_of(array, order));
    require(groups.back().columns.size() == groups[0].columns.size() &&
                sets_in(array) == sets_in(arrays[0]),
            "groups must have the same data sets and variables");
  }
  const Index sets = sets_in(arrays[0]);
  const auto m = static_cast<Index>(groups.size());
  const auto width = static_cast<Index>(groups[0].columns.size()) + 1;
  Counts lengths({sets, m, width});
  std::int64_t* out = lengths.mutable_data();
  Scan total;
  {
    const py::gil_scoped_release unlocked;
    std::fill_n(out, sets * m * width, 0);
    for (Index g = 0; g < m; ++g) {
      const Scan found = scan(groups[g], sets, out + g * width, m * width);
      total.rows_with_gaps += found.rows_with_gaps;
      total.infinities += found.infinities;
    }
  }
  return py::make_tuple(lengths, total.rows_with_gaps, total.infinities);
}

py::dict from_rows(const py::tuple& wanted, const std::vector<Index>& ends, const py::tuple& rows) {
  Request request = request_of(wanted, ends, static_cast<Index>(py::len(rows[kArrays])));
  request.wanted[kCounts] = true;
  request.wanted[kFault] = true;
  const HeldData held(rows, wanted[kOrigin].cast<Vector>(), request.variables());
  return factors_of(request, held.data.count,
                    [&](Outputs outputs) { factorise_rows(request, held.data, outputs); });
}

py::dict from_draws(const py::tuple& wanted, const std::vector<Index>& ends, const Counts& counts,
                    const Dense<double>& means, const Dense<double>& factors, std::uint64_t key,
                    std::uint64_t first, Index count, const Flag& stop) {
  const Request request = resampling_request(wanted, ends, counts, stop);
  const Index p = request.variables();
  const Index packed = p * (p + 1) / 2;
  require(means.size() == request.groups * p, "means must have shape (groups, p)");
  require(factors.size() == packed || factors.size() == request.groups * packed,
          "factors must be one packed triangle, or one per group");
  const Population population{counts.data(), means.data(), factors.data(),
                              factors.size() == packed};
  return factors_of(request, count, [&](Outputs outputs) {
    factorise_draws(request, population, {key, first, count}, {stop.data()}, outputs);
  });
}

py::dict from_permutations(const py::tuple& wanted, const std::vector<Index>& ends,
                           const Counts& counts, const py::tuple& rows, const Dense<double>& origin,
                           std::uint64_t key, std::uint64_t first, Index count, const Flag& stop) {
  const Request request = resampling_request(wanted, ends, counts, stop);
  const HeldData held(rows, origin, request.variables());
  Index left = held.data.groups[0].count;
  for (Index i = 0; i < counts.size() && left >= 0; ++i) {
    left -= counts.data()[i];
  }
  require(held.data.count == 1 && left == 0, "counts must add up to the rows");
  return factors_of(request, count, [&](Outputs outputs) {
    factorise_permutations(request, held.data, counts.data(), {key, first, count}, {stop.data()},
                           outputs);
  });
}

py::tuple estimate_rows(const py::tuple& wanted, const std::vector<Index>& ends,
                        const py::tuple& rows) {
  const Request request = request_of(wanted, ends, static_cast<Index>(py::len(rows[kArrays])));
  const Index m = request.groups;
  const Index p = request.variables();
  const HeldData held(rows, wanted[kOrigin].cast<Vector>(), p);
  require(held.data.count == 1, "there must be one data set");
  Dense<double> means({Index{4}, m, p});
  Dense<double> covariance({p, p});
  Dense<double> pivots(p);
  const Estimates out{means.mutable_data(0), means.mutable_data(1),     means.mutable_data(2),
                      means.mutable_data(3), covariance.mutable_data(), pivots.mutable_data()};
  std::array<double, 3> fault{};
  {
    const py::gil_scoped_release unlocked;
    fault = estimate(request, held.data, out);
  }
  return py::make_tuple(fault, means, covariance, pivots);
}

}  // namespace

void bind_monotone(py::module_& module) {
  module.def("scan", &scan_rows);
  module.def("factorise_rows", &from_rows);
  module.def("factorise_draws", &from_draws);
  module.def("factorise_permutations", &from_permutations);
  module.def("estimate", &estimate_rows);
}

}  // namespace monomiss::bindings
