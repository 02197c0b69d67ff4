// From Python objects to the core's plain structures.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "bindings/common.hpp"
#include "factors/factors.hpp"

namespace monomiss::bindings {

inline constexpr std::array<const char*, kOutputs> kOutputNames = {"separate",
                                                                   "within",
                                                                   "between",
                                                                   "dependence",
                                                                   "trace",
                                                                   "mean_squares",
                                                                   "residual",
                                                                   "intercepts",
                                                                   "distances",
                                                                   "block_means",
                                                                   "kurtosis",
                                                                   "moments",
                                                                   "anchors",
                                                                   "means",
                                                                   "spread",
                                                                   "differences",
                                                                   "difference_spread",
                                                                   "loadings",
                                                                   "covariance",
                                                                   "pattern_distance",
                                                                   "contrasts",
                                                                   "visit_covariance",
                                                                   "deviance",
                                                                   "counts",
                                                                   "fault"};

using Flag = py::array_t<std::uint8_t, 0>;
using Strided = py::array_t<double, 0>;
using Order = std::optional<std::vector<Index>>;

// The values of an array, or none for None.
inline std::vector<double> copy_of(const py::handle& source) {
  if (source.is_none()) {
    return {};
  }
  const auto array = source.cast<Dense<double>>();
  return {array.data(), array.data() + array.size()};
}

// The positions of the fields of two named tuples, which are much quicker to read than by name.
enum RequestField : std::uint8_t {
  kNames,
  kGiven,
  kOrigin,
  kAboutOrigin,
  kWhitening,
  kPairs,
  kSlopes,
  kEachGroup,
  kContrastsField,
  kSets
};
enum RowsField : std::uint8_t { kArrays, kOrder, kRounding };

inline Request blocks_of(std::vector<Index> ends, Index groups) {
  Request request;
  request.ends = std::move(ends);
  request.groups = groups;
  require(groups >= 1 && !request.ends.empty() && request.variables() <= kMostVariables,
          "there must be a group and a block, and not too many variables");
  for (Index b = 0; b < request.blocks(); ++b) {
    require(request.ends[b] > request.start(b), "ends must increase from 0");
  }
  return request;
}

inline void read_outputs(const py::handle& names, std::array<bool, kOutputs>& wanted) {
  for (const py::handle name : names) {
    const auto* found =
        std::find(kOutputNames.begin(), kOutputNames.begin() + kCounts, name.cast<std::string>());
    require(found != kOutputNames.begin() + kCounts, "unknown output");
    wanted[found - kOutputNames.begin()] = true;
  }
  require(!wanted[kIntercepts] || (wanted[kResidual] && wanted[kBetween]),
          "intercepts needs residual and between");
  std::fill(wanted.begin() + kSpread, wanted.begin() + kPatternDistance, wanted[kMeans]);
  wanted[kVisitCovariance] = wanted[kDeviance];
}

// `source` is a monomiss.engine.request.Contrasts.
inline void read_contrasts(const py::tuple& source, Request& request) {
  request.contrasts = {copy_of(source[0]), copy_of(source[1]), copy_of(source[2]),
                       source[3].cast<bool>()};
  const auto size = [](const std::vector<double>& values) {
    return static_cast<Index>(values.size());
  };
  require(request.visits() > 0 && size(request.contrasts.held) == request.given &&
              size(request.contrasts.of) % (request.groups + request.given) == 0 &&
              size(request.contrasts.weights) % request.visits() == 0,
          "contrasts must fit the groups, the covariates and the visits");
}

// `source` is a monomiss.engine.request.Request.
inline Request request_of(const py::tuple& source, std::vector<Index> ends, Index groups) {
  Request request = blocks_of(std::move(ends), groups);
  read_outputs(source[kNames], request.wanted);
  request.given = source[kGiven].cast<Index>();
  request.origin = copy_of(source[kOrigin]);
  request.about_origin = source[kAboutOrigin].cast<bool>();
  request.own_slopes = source[kSlopes].cast<bool>();
  request.each_group = source[kEachGroup].cast<bool>();
  request.whitening = copy_of(source[kWhitening]);
  const auto p = static_cast<std::size_t>(request.variables());
  require(request.given >= 0 && (request.origin.empty() || request.origin.size() == p),
          "given must not be negative, and origin must have p values");
  require(request.whitening.empty() || request.whitening.size() == p * (p + 1) / 2,
          "whitening must be a packed p x p triangle");
  require(
      !request.each_group || std::none_of(request.wanted.begin(), request.wanted.begin() + kMeans,
                                          [](bool wanted) { return wanted; }),
      "each_group is for estimates alone");
  if (request.wanted[kContrasts]) {
    read_contrasts(source[kContrastsField], request);
  }
  if (!source[kSets].is_none()) {
    request.sets = source[kSets].cast<std::vector<Index>>();
    require(request.sets.size() == p && request.whitening.empty() && request.given == 0,
            "sets must have p values, and go with neither whitening nor given");
  }
  require(!request.wanted[kDependence] || !request.sets.empty(), "dependence needs sets");
  if (request.wanted[kDistances]) {
    const auto pairs = source[kPairs].cast<Dense<std::int64_t>>();
    for (Index i = 0; i + 1 < pairs.size(); i += 2) {
      const Index one = pairs.data()[i];
      const Index other = pairs.data()[i + 1];
      require(std::min(one, other) >= 0 && std::max(one, other) < groups, "no such group");
      request.pairs.push_back({one, other});
    }
  }
  return request;
}

// Lets Python's signal handlers run, a few times a second, so that Ctrl-C ends a long call.
inline void poll_signals() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point next;
  if (const Clock::time_point now = Clock::now(); now > next) {
    next = now + std::chrono::milliseconds(100);
    const py::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) {
      throw py::error_already_set();
    }
  }
}

// A flag that is read-only belongs to no scheduler, so only a signal can end the call.
inline Stop stop_of(const Flag& flag, bool polls = false) {
  require(flag.size() == 1, "stop must hold one byte");
  return {flag.data(), polls && !flag.writeable() ? poll_signals : nullptr};
}

inline Moments moments_of(const Request& request, const Dense<double>& counts,
                          const Dense<double>& values, const Dense<double>& anchors) {
  const auto per_set = [&](const Dense<double>& array, Output like) {
    require(array.ndim() == 3 && array.shape(0) == request.groups &&
                array.shape(1) == request.shape(like)[1] &&
                (array.shape(2) == 1 || array.shape(2) == values.shape(2)),
            "the summaries must fit the blocks");
    return PerSet{array.data(), array.shape(2)};
  };
  return {per_set(counts, kCounts), per_set(values, kMoments), per_set(anchors, kAnchors)};
}

inline Index sets_in(const Strided& array) { return array.ndim() == 3 ? array.shape(0) : 1; }

// `array` has shape (rows, p) or (sets, rows, p).
inline GroupRows rows_of(const Strided& array, const Order& order) {
  require(array.ndim() == 2 || array.ndim() == 3, "rows must have two or three axes");
  const Index axis = array.ndim() - 2;
  const auto stride = [&](Index at) {
    constexpr Index kSize = sizeof(double);
    require(array.shape(at) <= 1 || array.strides(at) % kSize == 0, "rows must be aligned");
    return array.strides(at) / kSize;
  };
  const Index p = array.shape(axis + 1);
  require(!order || static_cast<Index>(order->size()) == p, "order must list every column");
  require(array.shape(axis) <= std::numeric_limits<std::uint32_t>::max(), "too many rows");
  GroupRows rows{array.data(), array.shape(axis), axis == 1 ? stride(0) : 0, stride(axis), {},
                 true};
  rows.columns.reserve(p);
  for (Index i = 0; i < p; ++i) {
    const Index column = order ? (*order)[i] : i;
    require(column >= 0 && column < p, "no such column");
    rows.columns.push_back(column * stride(axis + 1));
    rows.adjacent = rows.adjacent && rows.columns.back() == i;
  }
  return rows;
}

// `source` is a monomiss.data.rows.Rows. `arrays` keeps its buffers alive.
struct BorrowedRows {
  BorrowedRows(const py::tuple& source, Index p)
      : arrays(source[kArrays].cast<std::vector<Strided>>()) {
    require(!arrays.empty(), "there must be a group");
    const auto order = source[kOrder].cast<Order>();
    data = {{}, sets_in(arrays[0])};
    for (const Strided& array : arrays) {
      data.groups.push_back(rows_of(array, order));
      require(data.groups.back().count > 0, "every group must have a row");
      require(sets_in(array) == data.count && array.shape(array.ndim() - 1) == p,
              "groups must have the same data sets and variables");
    }
  }

  std::vector<Strided> arrays;
  DataSets data{};
};

}  // namespace monomiss::bindings
