// One data set's sums and rows, for the analyses that leave out or weight its subjects.
#pragma once

#include <vector>

#include "model/standardised.hpp"
#include "model/writer.hpp"

namespace monomiss::model {

// A row that the analysis uses.
struct Subject {
  Index group;
  Index row;
  Index position;  // counted through the groups
  Index pattern;
};

class Subjects {
 public:
  explicit Subjects(const Call& call)
      : call_(call),
        rows_(std::get<DataSets>(call.data.form)),
        source_(call.data, call.most_bytes, call.stop) {
    for (const GroupRows& group : rows_.groups) {
      n_rows_ += group.count;
    }
  }

  [[nodiscard]] const DataSets& rows() const { return rows_; }
  [[nodiscard]] Index n_rows() const { return n_rows_; }
  [[nodiscard]] const Standardised<double>& sums() const { return sums_; }

  // Writes the set's Imputed::counts. False if a subject has a visit, but lacks a covariate.
  bool load(Index set, double* counts) {
    set_ = set;
    source_.load(set, 1, sums_);
    sums_.count_rows(counts_);
    Writer{call_.data.count, set, 1}(counts_, counts);
    return sums_.standardise(call_.model, call_.data.epsilon) == 0;
  }

  [[nodiscard]] std::vector<Subject> list() const {
    std::vector<Subject> found;
    found.reserve(n_rows_);
    for (Index g = 0, position = 0; g < sums_.groups; ++g) {
      for (Index row = 0; row < rows_.groups[g].count; ++row, ++position) {
        const Index pattern = source_.pattern_of(position);
        if (Visits(call_.model, sums_.patterns[pattern]).has_covariates) {
          found.push_back({g, row, position, pattern});
        }
      }
    }
    return found;
  }

  // A row as the sums have it.
  void read(const Subject& subject, double* out) const {
    const GroupRows& rows = rows_.groups[subject.group];
    const double* from = rows.data + set_ * rows.set_stride + subject.row * rows.row_stride;
    std::fill_n(out, 1 + sums_.variables, 0.0);
    out[0] = 1;
    for (const Index v : sums_.patterns[subject.pattern].seen) {
      const double unit = v < call_.model.covariates ? 1 : sums_.unit;
      out[1 + v] = from[rows.columns[v]] / unit - sums_.anchor(subject.group)[v];
    }
  }

  // The same sums in every lane.
  template <class T>
  void spread(Standardised<T>& out) const {
    const auto to_lanes = [](double x) { return broadcast<T>(x); };
    out.groups = sums_.groups;
    out.variables = sums_.variables;
    out.patterns = sums_.patterns;
    out.unit = to_lanes(sums_.unit);
    out.anchors.resize(sums_.anchors.size());
    out.products.resize(sums_.products.size());
    std::transform(sums_.anchors.begin(), sums_.anchors.end(), out.anchors.begin(), to_lanes);
    std::transform(sums_.products.begin(), sums_.products.end(), out.products.begin(), to_lanes);
  }

 private:
  const Call& call_;
  const DataSets& rows_;
  Index set_ = 0;
  Index n_rows_ = 0;
  PatternSource<double> source_;
  Standardised<double> sums_;
  std::vector<double> counts_;
};

}  // namespace monomiss::model
