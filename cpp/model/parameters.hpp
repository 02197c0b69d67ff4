// From a structure's parameters to the entries of the covariances, with two derivatives and a
// start. Derivatives are in the coordinates of likelihood.hpp, in which a variance counts as half
// its size.
#pragma once

#include <vector>

#include "model/dense.hpp"
#include "model/model.hpp"

namespace monomiss::model {

template <class T>
class Parameters {
 public:
  explicit Parameters(const Model& model) : model_(model), is_variance_(model.parameters()) {
    for (Index c = 0; c < model.covariances(); ++c) {
      for_each_pair(model.visits, [&](Index a, Index i, Index j) {
        starts_.push_back(static_cast<Index>(factors_.size()));
        for (const Power& power : model.structure.entries[a]) {
          const Index parameter = c * model.structure.parameters + power.parameter;
          factors_.push_back({c * model.pairs() + a, parameter, power.halves, i == j ? 0.5 : 1.0});
          is_variance_[parameter] = is_variance_[parameter] || i == j;
        }
      });
    }
    starts_.push_back(static_cast<Index>(factors_.size()));
    slopes_.resize(factors_.size());
  }

  [[nodiscard]] bool is_variance(Index parameter) const { return is_variance_[parameter]; }

  // Whether no other visit shares that one's variance.
  [[nodiscard]] bool has_own_variance(Index visit) const {
    const auto variance = [&](Index j) { return factors_[starts_[pair(j, j)]].parameter; };
    for (Index j = 0; j < model_.visits; ++j) {
      if (j != visit && variance(j) == variance(visit)) {
        return false;
      }
    }
    return true;
  }

  void write_entries(const std::vector<T>& values, std::vector<T>& entries) const {
    for (Index a = 0; a < model_.entries(); ++a) {
      entries[a] = derivative(values, a, -1, -1);
    }
  }

  // From each entry's sum of products of residuals, and their number. A parameter is fitted to the
  // entries that are proportional to it, given the variances, which come first.
  void start(const std::vector<T>& sums, const std::vector<T>& counts, std::vector<T>& values) {
    std::fill(values.begin(), values.end(), broadcast<T>(1.0));
    for (const bool variances : {true, false}) {
      std::vector<T> totals(2 * values.size(), T{});
      for (Index f = 0; f < starts_.back(); ++f) {
        const auto [a, parameter, halves, scale] = factors_[f];
        const auto is_unknown = [&](const Factor& other) { return !is_variance_[other.parameter]; };
        const auto unknowns =
            std::count_if(&factors_[starts_[a]], &factors_[starts_[a + 1] - 1] + 1, is_unknown);
        if (halves == 2 && (variances ? scale < 1 : unknowns == 1 && !is_variance_[parameter])) {
          totals[2 * parameter] += sums[a];
          totals[2 * parameter + 1] += counts[a] * derivative(values, a, f, -1);
        }
      }
      for (Index i = 0; i < model_.parameters(); ++i) {
        if (is_variance_[i] == variances) {
          values[i] = totals[2 * i + 1] > 0.0 ? totals[2 * i] / totals[2 * i + 1] : T{};
        }
      }
    }
  }

  // The methods below need this first.
  void differentiate(const std::vector<T>& values) {
    for (Index f = 0; f < starts_.back(); ++f) {
      slopes_[f] = factors_[f].scale * derivative(values, factors_[f].entry, f, -1);
    }
  }

  // The chain rule, from the entries to the parameters.
  void pull_back(const T* of_entries, T* __restrict out) const {
    std::fill_n(out, model_.parameters(), T{});
    for (Index f = 0; f < starts_.back(); ++f) {
      out[factors_[f].parameter] += slopes_[f] * of_entries[factors_[f].entry];
    }
  }

  // The same for a symmetric matrix, which becomes packed.
  void pull_back_form(const std::vector<T>& form, std::vector<T>& out) {
    const Index n = model_.parameters();
    work_.resize(n);
    std::fill(out.begin(), out.end(), T{});
    for (Index a = 0; a < model_.entries(); ++a) {
      pull_back(form.data() + a * model_.entries(), work_.data());
      for (Index f = starts_[a]; f < starts_[a + 1]; ++f) {
        T* row = out.data() + triangle(factors_[f].parameter);
        for (Index j = 0; j <= factors_[f].parameter; ++j) {
          row[j] += slopes_[f] * work_[j];
        }
      }
    }
  }

  // What a small change in the first n parameters does to the entries.
  void push_forward(const T* change, Index n, T* __restrict out) const {
    std::fill_n(out, model_.entries(), T{});
    for (Index f = 0; f < starts_.back(); ++f) {
      if (factors_[f].parameter < n) {
        out[factors_[f].entry] += slopes_[f] * change[factors_[f].parameter];
      }
    }
  }

  // Calls visit(entry, i, j, value) for each second derivative with i >= j that may not be 0.
  template <class Visit>
  void for_each_curvature(const std::vector<T>& values, Visit visit) const {
    for (Index f = 0; f < starts_.back(); ++f) {
      const Factor& one = factors_[f];
      for (Index g = starts_[one.entry]; g < f + (one.halves == 2 ? 0 : 1); ++g) {
        const Index other = factors_[g].parameter;
        visit(one.entry, std::max(one.parameter, other), std::min(one.parameter, other),
              one.scale * derivative(values, one.entry, f, g));
      }
    }
  }

 private:
  struct Factor {
    Index entry;
    Index parameter;
    Index halves;
    double scale;
  };

  // Of an entry, with respect to the parameters of two of its factors; -1 stands for none.
  [[nodiscard]] T derivative(const std::vector<T>& values, Index entry, Index first,
                             Index second) const {
    T product = broadcast<T>(starts_[entry] < starts_[entry + 1] ? 1.0 : 0.0);
    for (Index f = starts_[entry]; f < starts_[entry + 1]; ++f) {
      Index halves = factors_[f].halves;
      for (const Index chosen : {first, second}) {
        if (chosen == f) {
          product *= static_cast<double>(halves) / 2;
          halves -= 2;
        }
      }
      const T value = values[factors_[f].parameter];
      if (halves % 2 != 0) {
        product *= square_root(value);
        --halves;
      }
      for (; halves > 0; halves -= 2) {
        product *= value;
      }
      for (; halves < 0; halves += 2) {
        product /= value;
      }
    }
    return product;
  }

  const Model& model_;
  std::vector<bool> is_variance_;
  std::vector<Factor> factors_;
  std::vector<Index> starts_;  // each entry's first factor
  std::vector<T> slopes_;      // each factor's first derivative
  std::vector<T> work_;
};

}  // namespace monomiss::model
