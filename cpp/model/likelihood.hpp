// The deviance, -2 log L, of a mixed model as a function of its covariances' entries, and its
// derivatives. Its cost grows with the patterns, and not with the subjects.
//
// For a pattern, A is the inverse of its visits' covariance, padded with zeros. The coordinate
// a = (i, j) moves a covariance along E_a = e_i e_j' + e_j e_i', also where i = j. Phi is the
// coefficients' covariance, P_a the sum of X' A E_a A X, and u_a that of X' A E_a A (y - X beta).
#pragma once

#include <vector>

#include "model/standardised.hpp"

namespace monomiss::model {

template <class T>
class Likelihood {
 public:
  Likelihood(const Model& model, Multiplier multiplier);

  // Reads the sums, which must stay as they are until the next call.
  void bind(const Standardised<T>& sums);

  // Returns the lanes in which a covariance is not positive definite or, unless they may be left
  // out, some coefficients have no estimate. For one lane, fault() says where.
  unsigned move_to(const std::vector<T>& entries, bool leaves_out = false);

  void differentiate();  // which the four below need

  // For each entry, the sum of the products of residuals, and their number.
  void sum_residuals(std::vector<T>& sums, std::vector<T>& counts) const;
  const std::vector<T>& expected_hessian();  // that of the unrestricted likelihood
  // Unless it is `whole`, it leaves out the term of REML, which costs the most and matters little
  // in large samples. u() and p_phi() need the whole.
  const std::vector<T>& hessian(bool whole);

  // The sum of W_ab X' A E_a A E_b A X, for the entries' covariance W.
  const std::vector<T>& sum_q(const std::vector<T>& w);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Standardised<T>& sums() const { return *sums_; }
  [[nodiscard]] const Multiplier& multiplier() const { return multiply_; }
  [[nodiscard]] Outcome fault() const { return fault_; }
  [[nodiscard]] T deviance() const { return deviance_; }  // without its multiple of log(2 pi)
  [[nodiscard]] T rounding() const { return 1e-12 * (squares_ + absolute(deviance_)); }
  [[nodiscard]] const std::vector<T>& entries() const { return entries_; }
  [[nodiscard]] const std::vector<T>& gradient() const { return gradient_; }
  [[nodiscard]] const std::vector<T>& beta() const { return beta_; }
  [[nodiscard]] const std::vector<T>& phi() const { return phi_; }
  [[nodiscard]] const std::vector<T>& u() const { return u_; }          // (entries, coefficients)
  [[nodiscard]] const std::vector<T>& p_phi() const { return p_phi_; }  // each P_a Phi
  [[nodiscard]] const Inverse<T>& information() const { return information_; }
  [[nodiscard]] T inverse(Index pattern, Index i, Index j) const {
    return a_[pair(i, j) * patterns_ + pattern];
  }
  // (regressors, visits): what each regressor adds to group g's mean.
  [[nodiscard]] const T* slopes(Index g) const { return slopes_.data() + g * r_ * p_; }

 private:
  [[nodiscard]] Rows<const T> in_group(const std::vector<T>& matrix, Index g) const {
    const auto count = static_cast<Index>(matrix.size()) / patterns_;
    return {matrix.data() + starts_[g], count, patterns_};
  }
  [[nodiscard]] Index patterns_in(Index g) const { return starts_[g + 1] - starts_[g]; }
  void add_pattern(Index pattern);
  void sum_forms(const std::vector<T>& of_patterns, std::vector<T>& packed);
  void find_leverages(Index g);
  void differentiate_pattern(Index pattern);
  void load_inverse(Index pattern, const Visits& seen);
  void store_sandwich(Index pattern, const Visits& seen, std::vector<T>& out);
  void find_traces(double on_spread, double on_counts);
  void find_u();
  void find_p(Index g, Index k, Index h);

  T squares_{};
  T deviance_{};
  const Model& model_;
  Multiplier multiply_;
  const Standardised<T>* sums_ = nullptr;
  Index p_;  // visits
  Index pairs_;
  Index r_;     // regressors
  Index size_;  // coefficients
  Index patterns_ = 0;
  std::vector<Index> starts_;  // each group's first pattern
  std::vector<Index> pair_;    // (visits, visits): pair(i, j)
  Outcome fault_;
  Inverse<T> small_;
  Inverse<T> information_;
  // These have a column for each pattern.
  std::vector<T> regressors_;  // the packed products of the regressors
  std::vector<T> a_;           // packed
  std::vector<T> spread_;      // A (R + X Phi X') A, for residual products R; Phi only under REML
  std::vector<T> z_;           // (regressors, visits): the sum of x (y - X beta)' A
  std::vector<T> weighted_;
  std::vector<T> entries_;
  std::vector<T> residuals_;  // R, summed for each entry
  std::vector<T> slopes_;
  std::vector<T> packed_;  // the information
  std::vector<T> right_;
  std::vector<T> phi_;
  std::vector<T> beta_;
  std::vector<T> gradient_;
  std::vector<T> leverages_;  // (patterns, pairs): the sum of X Phi X'
  std::vector<T> hessian_;
  std::vector<T> u_;
  std::vector<T> p_all_;
  std::vector<T> p_phi_;
  std::vector<T> product_;  // room for one product of matrices
  std::vector<T> own_;      // room for one pattern's matrices
  std::vector<T> middle_;
  std::vector<T> half_;
  std::vector<T> cross_;
};

extern template class Likelihood<double>;
extern template class Likelihood<Lanes>;

}  // namespace monomiss::model
