#include <algorithm>
#include <cstdint>
#include <functional>
#include <numeric>
#include <tuple>
#include <vector>

#include "bindings/arguments.hpp"
#include "bindings/buffers.hpp"
#include "trials/trials.hpp"

namespace monomiss::bindings {
namespace {

using Counts = Dense<std::int64_t>;
using Indices = Dense<std::uint64_t>;

constexpr Index kLine = 8;  // doubles

// So that no vector of a whole pack is split between two.
Dense<double> on_cache_lines(const std::vector<Index>& shape) {
  Dense<double> room =
      room_for(std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>()) + kLine);
  const auto address = reinterpret_cast<std::uintptr_t>(room.mutable_data()) / sizeof(double);
  return Dense<double>(shape, room.mutable_data() + (kLine - address % kLine) % kLine, room);
}

// Allocates the wanted outputs, and calls compute(outputs) without the GIL.
template <class Compute>
py::dict outputs_of(const Request& request, Index count, Compute compute) {
  py::dict arrays;
  Outputs outputs{};
  for (int output = 0; output < kOutputs; ++output) {
    if (request.wanted[output]) {
      std::vector<Index> shape = request.shape(static_cast<Output>(output));
      shape.push_back(count);
      Dense<double> array = count < kLine ? Dense<double>(shape) : on_cache_lines(shape);
      outputs[output] = array.mutable_data();
      arrays[kOutputNames[output]] = array;
    }
  }
  {
    const py::gil_scoped_release unlocked;
    compute(outputs);
  }
  return arrays;
}

// Python passes a batch in pieces, which are quick unless there are many variables.
Stop stop_for(const Request& request, Index sets) {
  return {&Stop::kNever, sets == 1 || request.variables() > 32 ? poll_signals : nullptr};
}

void require_counts(const Counts& counts, Index size) {
  require(counts.size() == size && std::all_of(counts.data(), counts.data() + size,
                                               [](std::int64_t count) { return count >= 0; }),
          "there must be a count for each group and block, and none may be negative");
}

py::tuple scan_rows(const std::vector<Strided>& arrays, const Order& order) {
  require(!arrays.empty(), "there must be a group");
  std::vector<GroupRows> groups;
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
  request.epsilon = rows[kRounding].cast<double>();
  const BorrowedRows borrowed(rows, request.variables());
  return outputs_of(request, borrowed.data.count, [&](Outputs outputs) {
    factorise_rows(request, borrowed.data, stop_for(request, borrowed.data.count), outputs);
  });
}

py::dict from_moments(const py::tuple& wanted, const std::vector<Index>& ends,
                      const Dense<double>& counts, const Dense<double>& values,
                      const Dense<double>& anchors, double epsilon) {
  require(values.ndim() == 3, "values must have shape (groups, moments, sets)");
  Request request = request_of(wanted, ends, values.shape(0));
  request.wanted[kFault] = true;
  request.epsilon = epsilon;
  const Moments moments = moments_of(request, counts, values, anchors);
  return outputs_of(request, values.shape(2), [&](Outputs outputs) {
    factorise_moments(request, moments, stop_for(request, values.shape(2)), outputs);
  });
}

py::dict from_draws(const py::tuple& wanted, const std::vector<Index>& ends, const Counts& counts,
                    const Dense<double>& means, const Dense<double>& roots, std::uint64_t key,
                    const Indices& firsts, Index count, const Flag& flag) {
  require(means.ndim() == 2, "means must have shape (groups, p)");
  const Request request = request_of(wanted, ends, means.shape(0));
  require_counts(counts, firsts.size() * request.groups * request.blocks());
  const Index p = request.variables();
  const Index packed = p * (p + 1) / 2;
  require(means.shape(1) == p, "means must have shape (groups, p)");
  require(roots.size() == packed || roots.size() == request.groups * packed,
          "roots must be one packed triangle, or one per group");
  const Population population{means.data(), roots.data(), roots.size() == packed};
  const Runs runs{key, firsts.data(), firsts.size(), count};
  const Stop stop = stop_of(flag);
  return outputs_of(request, runs.sets * count, [&](Outputs outputs) {
    factorise_draws(request, counts.data(), population, runs, stop, outputs);
  });
}

py::dict from_resamples(const py::tuple& wanted, const std::vector<Index>& ends,
                        const py::tuple& rows, bool bootstrap, bool canonical, std::uint64_t key,
                        const Indices& firsts, Index count, const Flag& flag) {
  const Request request = request_of(wanted, ends, static_cast<Index>(py::len(rows[kArrays])));
  const BorrowedRows borrowed(rows, request.variables());
  require(firsts.size() == borrowed.data.count, "each data set must have a first replicate");
  const Runs runs{key, firsts.data(), firsts.size(), count};
  const Stop stop = stop_of(flag);
  const auto factorise = bootstrap ? factorise_bootstrap : factorise_permutations;
  return outputs_of(request, runs.sets * count, [&](Outputs outputs) {
    factorise(request, borrowed.data, canonical, runs, stop, outputs);
  });
}

// `source` is a monomiss.engine.dropout.TrialModel, whose fields are read by position.
struct BorrowedModel {
  explicit BorrowedModel(const py::tuple& source)
      : counts(source[1].cast<Counts>()),
        roots(copy_of(source[2])),
        intercepts(copy_of(source[3])),
        slopes(copy_of(source[4])),
        skips(copy_of(source[7])),
        last_offsets(copy_of(source[8])),
        last_slopes(copy_of(source[9])) {
    require(counts.ndim() == 2, "counts must have shape (groups, blocks)");
    request = blocks_of(source[0].cast<std::vector<Index>>(), counts.shape(0));
    require_counts(counts, request.groups * request.blocks());
    const auto p = static_cast<std::size_t>(request.variables());
    const auto m = static_cast<std::size_t>(request.groups);
    require(roots.size() == m * p * (p + 1) / 2, "there must be a packed root for each group");
    require(intercepts.empty() || (request.ends.size() == p && intercepts.size() == m * p &&
                                   slopes.size() == roots.size()),
            "dropout needs blocks of one variable, each with its log-odds");
    require(skips.empty() || (skips.size() == m * p && last_offsets.size() == m * p &&
                              last_slopes.size() == roots.size()),
            "skipping needs a chance and log-odds for each variable");
    const auto [noise, first, second] = source[5].cast<std::tuple<int, double, double>>();
    require(noise >= 0 && noise <= static_cast<int>(Noise::kContaminated), "no such noise");
    model = {
        counts.data(),
        roots.data(),
        intercepts.empty() ? nullptr : intercepts.data(),
        intercepts.empty() ? nullptr : slopes.data(),
        static_cast<Noise>(noise),
        first,
        second,
        source[6].cast<bool>(),
        skips.empty() ? Skips{} : Skips{skips.data(), last_offsets.data(), last_slopes.data()}};
  }

  Counts counts;
  std::vector<double> roots;
  std::vector<double> intercepts;
  std::vector<double> slopes;
  std::vector<double> skips;
  std::vector<double> last_offsets;
  std::vector<double> last_slopes;
  Request request;
  TrialModel model{};
};

py::dict trial_summaries(const py::tuple& source, std::uint64_t key, const Indices& indices,
                         const Flag& flag) {
  BorrowedModel borrowed(source);
  require(borrowed.skips.empty(), "trials with gaps have no such summaries");
  borrowed.request.wanted[kCounts] = true;
  borrowed.request.wanted[kMoments] = true;
  const TrialList trials{key, indices.data(), indices.size()};
  const Stop stop = stop_of(flag);
  return outputs_of(borrowed.request, trials.count, [&](Outputs outputs) {
    summarise_trials(borrowed.request, borrowed.model, trials, stop, outputs);
  });
}

std::vector<Dense<double>> trial_rows(const py::tuple& source, const Dense<double>& means,
                                      std::uint64_t key, const Indices& indices, const Flag& flag) {
  const BorrowedModel borrowed(source);
  const Request& request = borrowed.request;
  require(means.size() == request.groups * request.variables(), "means must be (groups, p)");
  std::vector<Dense<double>> arrays;
  std::vector<double*> groups;
  for (Index g = 0; g < request.groups; ++g) {
    const std::int64_t* counts = borrowed.counts.data(g);
    const Index rows = std::accumulate(counts, counts + request.blocks(), Index{0});
    arrays.emplace_back(std::vector<Index>{indices.size(), rows, request.variables()});
    groups.push_back(arrays.back().mutable_data());
  }
  const TrialList trials{key, indices.data(), indices.size()};
  const Stop stop = stop_of(flag);
  {
    const py::gil_scoped_release unlocked;
    draw_trials(request, borrowed.model, means.data(), trials, stop, groups);
  }
  return arrays;
}

}  // namespace

void bind_factors(py::module_& module) {
  module.def("scan", &scan_rows);
  module.def("factorise_rows", &from_rows);
  module.def("factorise_moments", &from_moments);
  module.def("factorise_draws", &from_draws);
  module.def("factorise_resamples", &from_resamples);
  module.def("summarise_trials", &trial_summaries);
  module.def("draw_trials", &trial_rows);
}

}  // namespace monomiss::bindings
