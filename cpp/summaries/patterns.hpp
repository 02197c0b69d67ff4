// Data with any pattern of missing values, as the sums of each pattern's products.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <variant>
#include <vector>

#include "summaries/inputs.hpp"
#include "summaries/rows.hpp"
#include "summaries/stop.hpp"

namespace monomiss {

struct Pattern {
  std::ptrdiff_t group;
  std::vector<std::ptrdiff_t> seen;  // the variables, ascending; there may be none
  std::ptrdiff_t kind = 0;
  std::ptrdiff_t fitted = PTRDIFF_MAX;  // a fit leaves out the variables from this one on
};

// A row is [1, variables less the group's anchor], with 0 for a missing value. T holds a value for
// each data set of a pack. A pattern that a data set lacks has zeros there, which change no sum.
template <class T>
struct PatternSums {
  std::ptrdiff_t groups = 0;
  std::ptrdiff_t variables = 0;
  std::vector<Pattern> patterns;  // in the order of their groups
  std::vector<T> products;        // (patterns, size()): the rows' outer products, packed
  std::vector<T> anchors;         // (groups, variables)

  [[nodiscard]] std::ptrdiff_t count() const {
    return static_cast<std::ptrdiff_t>(patterns.size());
  }
  [[nodiscard]] std::ptrdiff_t size() const { return (variables + 1) * (variables + 2) / 2; }
  [[nodiscard]] T* of(std::ptrdiff_t pattern) { return products.data() + pattern * size(); }
  [[nodiscard]] const T* of(std::ptrdiff_t pattern) const {
    return products.data() + pattern * size();
  }
  [[nodiscard]] const T* anchor(std::ptrdiff_t g) const { return anchors.data() + g * variables; }
};

// Summaries of monotone data. Their variable i becomes variable columns[i].
struct NestedMoments {
  Moments moments;
  std::vector<std::ptrdiff_t> ends;
  std::vector<std::ptrdiff_t> columns;
};

// Data sets in any of their three forms; the last holds only one.
struct Data {
  std::variant<DataSets, NestedMoments, PatternSums<double>> form;
  std::ptrdiff_t groups;
  std::ptrdiff_t variables;
  std::ptrdiff_t count;
  double epsilon;  // the relative rounding of the values
  // Rows of different kinds never share a pattern. If there are any, each row's, counted through
  // the groups; and each kind's Pattern::fitted.
  std::vector<std::ptrdiff_t> kinds{};
  std::vector<std::ptrdiff_t> fitted{PTRDIFF_MAX};
};

// For sums that would need more than the bytes allowed.
struct TooManyPatterns : std::exception {};

// The sums of the first data set.
PatternSums<double> sum_patterns(const Data& data, double most_bytes, Stop stop);

}  // namespace monomiss
