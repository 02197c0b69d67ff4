// Writes a pack's results into arrays whose last axis runs over the data sets.
#pragma once

#include <array>
#include <limits>
#include <vector>

#include "linalg/lanes.hpp"
#include "model/model.hpp"

namespace monomiss::model {

struct Writer {
  Index sets;
  Index first;
  int used;

  template <class Values>
  void operator()(const Values& values, double* out) const {
    for (std::size_t i = 0; out != nullptr && i < values.size(); ++i) {
      store(values[i], used, out + static_cast<Index>(i) * sets + first);
    }
  }

  void operator()(Outcome outcome, int lane, double* out) const {
    const std::array<Index, 5> fields{outcome.status, outcome.covariance, outcome.position,
                                      outcome.steps, outcome.subject};
    for (Index i = 0; i < 5; ++i) {
      out[i * sets + first + lane] = static_cast<double>(fields[i]);
    }
  }
};

}  // namespace monomiss::model
