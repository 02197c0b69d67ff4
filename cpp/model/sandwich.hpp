// Sandwich variances of a fit's functions, with Bell and McCaffrey's (2002) degrees of freedom, for
// one data set. docs/methods.md has the formulas.
#pragma once

#include <vector>

#include "model/likelihood.hpp"

namespace monomiss::model {

class Sandwich {
 public:
  Sandwich(const Call& call, bool joint);

  // Takes one lane of a fit, and of the functions' weights times Phi, which are (f, coefficients).
  template <class T>
  void load(const Likelihood<T>& fit, const std::vector<T>& d, int lane) {
    const auto copy = [&](const T* from, std::size_t n, std::vector<double>& to) {
      to.resize(n);
      std::transform(from, from + n, to.begin(), [&](const T& x) { return get_lane(x, lane); });
    };
    copy(fit.entries().data(), fit.entries().size(), entries_);
    copy(fit.phi().data(), fit.phi().size(), phi_);
    copy(fit.beta().data(), fit.beta().size(), beta_);
    copy(fit.sums().anchors.data(), fit.sums().anchors.size(), anchors_);
    copy(d.data(), d.size(), d_);
    unit_ = get_lane(fit.sums().unit, lane);
  }

  // Replaces that data set's variances and df. In the joint ones, the first change gives each
  // eigenvector its df, and the others are 0.
  void write(Index set, Estimates out);

 private:
  void sum_subjects(Index set, const std::vector<double>& d);
  bool whiten_subject(const GroupRows& rows, const double* row, Index g);
  void inflate();
  void add_subject(const std::vector<double>& d);
  [[nodiscard]] double df_of(Index function) const;
  void write_joint(Index set, double* out);

  const Call& call_;
  const Model& model_;
  Multiplier multiply_;
  bool joint_;
  Index k_;      // coefficients
  Index f_ = 0;  // functions
  double unit_ = 1;
  std::vector<double> entries_;
  std::vector<double> phi_;
  std::vector<double> beta_;
  std::vector<double> anchors_;
  std::vector<double> d_;
  Inverse<double> inverse_;
  // Of one subject, with n visits.
  std::vector<Index> seen_;
  std::vector<Index> inverted_;    // the covariance, and then the visits, that inverse_ is for
  std::vector<double> x_;          // (n, k + 1): whitened, with the residuals last
  std::vector<double> inflation_;  // (n, n): the power of I - H
  std::vector<double> work_;
  std::vector<double> scores_;
  // Sums over the subjects, for each function.
  std::vector<double> variances_;  // (f, f) if they are joint
  std::vector<double> traces_;     // (f, 2): of w'w - t' Phi t, and of w'w (w'w - 2 t' Phi t)
  std::vector<double> outer_;      // (f, packed): of t t'
};

}  // namespace monomiss::model
