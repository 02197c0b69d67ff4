// The deviance, -2 log L, of a mixed model as a function of its covariances, and its derivatives.
//
// For a pattern, A is the inverse of its visits' covariance, padded with zeros. The parameter
// a = (i, j) moves a covariance along E_a = e_i e_j' + e_j e_i', also where i = j. Phi is the
// coefficients' covariance, P_a the sum of X' A E_a A X, and u_a that of X' A E_a A (y - X beta).
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "mixed/model.hpp"

namespace monomiss::mixed {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

// The share of a sum of squares that is taken to be rounding error.
inline constexpr double kRankTolerance = 1e-11;

// The position of (i, j) in a packed symmetric matrix.
inline Index pair(Index i, Index j) {
  return std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j);
}

// Inverts the Cholesky root of the leading n x n part of symmetric `a`, into the lower triangle of
// `inverse`, and adds log |a| to `logdet`. Returns the first row whose pivot is not above
// `tolerance` times its diagonal entry, or n. These matrices are too small for Eigen's blocks.
inline Index invert_root(const Matrix& a, Index n, double tolerance, Matrix& inverse,
                         double& logdet) {
  std::vector<double> root(n);
  for (Index i = 0; i < n; ++i) {
    double pivot = a(i, i);
    for (Index j = 0; j < i; ++j) {
      root[j] = 0;
      for (Index k = 0; k <= j; ++k) {
        root[j] += inverse(j, k) * a(k, i);
      }
      pivot -= root[j] * root[j];
    }
    if (!(pivot > tolerance * a(i, i) && pivot > 0)) {
      return i;
    }
    logdet += std::log(pivot);
    inverse(i, i) = 1 / std::sqrt(pivot);
    for (Index j = 0; j < i; ++j) {
      double sum = 0;
      for (Index k = j; k < i; ++k) {
        sum += root[k] * inverse(k, j);
      }
      inverse(i, j) = -sum * inverse(i, i);
      inverse(j, i) = 0;
    }
  }
  return n;
}

class Likelihood {
 public:
  Likelihood(const Model& model, const double* products);

  // Adds a subject's row to a pattern's products, or with a negative weight takes it out.
  void add_row(Index pattern, const double* row, double weight);

  // Moves to covariances of shape (pairs, covariances). False if one is not positive definite, or
  // if the coefficients have no estimate; fault() then says where.
  bool move_to(const Matrix& cov);
  void differentiate();  // which the three below need

  // Each pair of visits' mean product of residuals.
  [[nodiscard]] Matrix residual_covariance() const;
  [[nodiscard]] Matrix expected_hessian() const;  // that of the unrestricted likelihood
  Matrix hessian();

  // After hessian(), where root root' is the parameters' variance.
  void write_variances(const Matrix& root, double* out);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Matrix& cov() const { return cov_; }
  [[nodiscard]] double deviance() const { return deviance_; }
  [[nodiscard]] double rounding() const { return 1e-12 * (squares_ + std::abs(deviance_)); }
  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Vector& beta() const { return beta_; }
  [[nodiscard]] Outcome fault() const { return fault_; }
  [[nodiscard]] double inverse(Index pattern, Index i, Index j) const {
    return a_(pair(i, j), pattern);
  }
  [[nodiscard]] Eigen::Map<const Matrix> products(Index pattern) const {
    return {products_.col(pattern).data(), model_.width(), model_.width()};
  }
  // The coefficient of regressor k at visit j, in group g.
  [[nodiscard]] Index coefficient(Index g, Index k, Index j) const {
    return k == 0 ? g * visits_ + j : slopes_[(k - 1) * visits_ + j];
  }

 private:
  [[nodiscard]] Index covariance_of(Index group) const { return model_.separate ? group : 0; }
  bool add_pattern(Index pattern, Vector& right);
  void add_kronecker(Index pattern, const Matrix& of_visits, Matrix& sum) const;
  void differentiate_pattern(Index pattern);
  [[nodiscard]] Matrix traces(const Matrix& with) const;
  void find_u_and_p();

  const Model& model_;
  Index visits_;
  Index pairs_;
  Index regressors_;
  Index size_;                 // the coefficients
  std::vector<Index> slopes_;  // (covariates, visits)
  std::vector<Index> starts_;  // each group's first pattern
  Matrix products_;            // a column for each pattern, as have the next four
  Matrix a_;
  Matrix squares_of_residuals_;  // R, packed
  Matrix spread_;                // A (R + X Phi X') A, packed; without Phi unless it is REML
  Matrix z_;                     // (regressors, visits): the sum of x (y - X beta)' A
  Matrix cov_;
  Matrix information_;
  Matrix whitening_;  // the inverse of its Cholesky root
  Matrix phi_;
  Vector beta_;
  Vector gradient_;
  Matrix u_;  // a whitened column for each parameter, as has p_
  Matrix p_;
  Matrix own_;  // room for one pattern's matrices
  Matrix root_;
  Matrix work_;
  Matrix cross_;
  double squares_ = 0;
  double deviance_ = 0;
  Outcome fault_{};
};

// Minimises the deviance, from where it is or, with `restart`, from the residuals of least
// squares. On success `hessian` is the factorised Hessian there.
Outcome minimise(Likelihood& likelihood, bool restart, Eigen::LLT<Matrix>& hessian);

// `cov` moved by a step in the parameters.
Matrix moved(const Matrix& cov, Index visits, const Vector& step);

}  // namespace monomiss::mixed
