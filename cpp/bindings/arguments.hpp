// From Python objects to the core's plain structures.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "bindings/common.hpp"
#include "monotone/factors.hpp"

namespace monomiss::bindings {

inline constexpr std::array<const char*, kFactors> kFactorNames = {
    "separate", "within",     "between",   "trace",  "mean_squares",
    "residual", "intercepts", "distances", "counts", "fault"};

using Strided = py::array_t<double, 0>;
using Order = std::optional<std::vector<Index>>;
using Vector = std::optional<Dense<double>>;

inline std::vector<double> copy_of(const Vector& array) {
  return array ? std::vector<double>(array->data(), array->data() + array->size())
               : std::vector<double>();
}

// The positions of the fields of two named tuples, which are much quicker to read than by name.
enum RequestField : std::uint8_t {
  kNames,
  kGiven,
  kOrigin,
  kAboutOrigin,
  kWhitening,
  kPairs,
  kSlopes
};
enum RowsField : std::uint8_t { kArrays, kOrder, kRounding };

// `source` is a monomiss.engine.request.Request.
inline Request request_of(const py::tuple& source, std::vector<Index> ends, Index groups) {
  Request request;
  request.ends = std::move(ends);
  request.groups = groups;
  require(groups >= 1 && !request.ends.empty() && request.variables() <= kMostVariables,
          "there must be a group and a block, and not too many variables");
  for (Index b = 0; b < request.blocks(); ++b) {
    require(request.ends[b] > request.start(b), "ends must increase from 0");
  }
  for (const py::handle name : source[kNames]) {
    const auto* found =
        std::find(kFactorNames.begin(), kFactorNames.begin() + kCounts, name.cast<std::string>());
    require(found != kFactorNames.begin() + kCounts, "unknown factor");
    request.wanted[found - kFactorNames.begin()] = true;
  }
  request.given = source[kGiven].cast<Index>();
  request.about_origin = source[kAboutOrigin].cast<bool>();
  request.own_slopes = source[kSlopes].cast<bool>();
  request.whitening = copy_of(source[kWhitening].cast<Vector>());
  const Index p = request.variables();
  require(
      request.whitening.empty() || static_cast<Index>(request.whitening.size()) == p * (p + 1) / 2,
      "whitening must be a packed p x p triangle");
  require(!request.wanted[kIntercepts] || (request.wanted[kResidual] && request.wanted[kBetween]),
          "intercepts needs residual and between");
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

inline Index sets_in(const Strided& array) { return array.ndim() == 3 ? array.shape(0) : 1; }

// `array` has shape (rows, p) or (sets, rows, p).
inline Rows rows_of(const Strided& array, const Order& order) {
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
  Rows rows{array.data(), array.shape(axis), axis == 1 ? stride(0) : 0, stride(axis), {}, true};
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
struct HeldData {
  HeldData(const py::tuple& source, const Vector& origin, Index p)
      : arrays(source[kArrays].cast<std::vector<Strided>>()) {
    require(!arrays.empty(), "there must be a group");
    const auto order = source[kOrder].cast<Order>();
    data = {{}, sets_in(arrays[0]), copy_of(origin), source[kRounding].cast<double>()};
    require(!origin || origin->size() == p, "origin must have p values");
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
