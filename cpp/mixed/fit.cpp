// Fisher scoring while the optimum is far, and then Newton's method, each with step halving.
#include <numeric>
#include <utility>

#include "mixed/likelihood.hpp"

namespace monomiss::mixed {
namespace {

constexpr Index kMostSteps = 200;
constexpr Index kMostScoringSteps = 6;

Matrix identity(const Model& model) {
  Matrix cov = Matrix::Zero(model.parameters() / model.covariances(), model.covariances());
  for (Index j = 0; j < model.visits; ++j) {
    cov.row(pair(j, j)).setOnes();
  }
  return cov;
}

// Whether the groups of covariance c and the covariates leave a visit no variance, although it has
// subjects to spare. The likelihood is then unbounded, but may have a peak that the steps would
// find.
bool is_determined(const Likelihood& likelihood, Index c, Index visit) {
  const Model& model = likelihood.model();
  const Index q = model.regressors() - 1;
  std::vector<Index> columns(q + 2);
  std::iota(columns.begin(), columns.end(), 0);
  columns.back() = model.regressors() + visit;
  Matrix sums = Matrix::Zero(q + 2, q + 2);
  Matrix scatter = sums;
  Vector squares = Vector::Zero(q + 2);
  const auto eliminate = [](Matrix& a, Index k) {
    for (Index i = k + 1; i < a.rows(); ++i) {
      a.col(i) -= a.col(k) * (a(k, i) / a(k, k));
    }
  };
  double spare = 0;
  for (auto own = model.patterns.begin(); own != model.patterns.end(); ++own) {
    if ((!model.separate || own->group == c) &&
        std::binary_search(own->seen.begin(), own->seen.end(), visit)) {
      sums += likelihood.products(own - model.patterns.begin())(columns, columns);
    }
    if ((own + 1 == model.patterns.end() || own[1].group != own->group) && sums(0, 0) > 0.5) {
      spare += sums(0, 0) - 1;
      squares += sums.diagonal();
      eliminate(sums, 0);
      scatter += sums;
      sums.setZero();
    }
  }
  for (Index k = 1; k <= q; ++k) {
    if (scatter(k, k) > kRankTolerance * squares(k)) {
      eliminate(scatter, k);
    }
  }
  return spare > static_cast<double>(q) + 0.5 &&
         scatter(q + 1, q + 1) <= kRankTolerance * squares(q + 1);
}

// The covariances of the least-squares residuals, shrunk until they are positive definite.
bool start(Likelihood& likelihood) {
  const Matrix diagonal = identity(likelihood.model());
  if (!likelihood.move_to(diagonal)) {
    return false;
  }
  likelihood.differentiate();
  const Matrix cov = likelihood.residual_covariance();
  for (const double kept : {0.99, 0.9, 0.7, 0.4, 0.0}) {
    if (likelihood.move_to(kept * cov + (1 - kept) * cov.cwiseProduct(diagonal))) {
      return true;
    }
  }
  return false;
}

// False if no part of the step lowers the deviance; it is then where it was.
bool descend(Likelihood& likelihood, Vector step, int most_halvings) {
  const Matrix from = likelihood.cov();
  const double ceiling = likelihood.deviance() + likelihood.rounding();
  for (int halving = 0; halving <= most_halvings; ++halving, step /= 2) {
    if (likelihood.move_to(moved(from, likelihood.model().visits, step)) &&
        likelihood.deviance() <= ceiling) {
      return true;
    }
  }
  likelihood.move_to(from);
  likelihood.differentiate();
  return false;
}

// Blames the visit with the least variance left, given those before it.
Outcome failure(const Likelihood& likelihood, Index steps) {
  const Index n = likelihood.model().visits;
  Outcome outcome{kNotConverged, 0, 0, steps};
  double least = HUGE_VAL;
  Matrix cov(n, n);
  Matrix root(n, n);
  for (Index c = 0; c < likelihood.cov().cols(); ++c) {
    for (Index i = 0; i < n * n; ++i) {
      cov(i) = likelihood.cov()(pair(i / n, i % n), c);
    }
    double logdet = 0;
    const Index sound = invert_root(cov, n, 0, root, logdet);
    for (Index j = 0; j < sound; ++j) {
      const double left = 1 / (root(j, j) * root(j, j) * cov(j, j));
      if (left < least) {
        least = left;
        outcome = {left < 1e-5 ? kSingular : kNotConverged, c, j, steps};
      }
    }
  }
  return outcome;
}

}  // namespace

Matrix moved(const Matrix& cov, Index visits, const Vector& step) {
  Matrix change = Eigen::Map<const Matrix>(step.data(), cov.rows(), cov.cols());
  for (Index j = 0; j < visits; ++j) {
    change.row(pair(j, j)) *= 2;
  }
  return cov + change;
}

Outcome minimise(Likelihood& likelihood, bool restart, Eigen::LLT<Matrix>& hessian) {
  const Model& model = likelihood.model();
  for (Index i = 0; restart && i < model.covariances() * model.visits; ++i) {
    if (is_determined(likelihood, i / model.visits, i % model.visits)) {
      return {kDetermined, i / model.visits, i % model.visits, 0};
    }
  }
  if (restart && !start(likelihood)) {
    return likelihood.fault();
  }
  // The decrement is the squared distance to the optimum, in standard errors.
  double decrement = HUGE_VAL;
  Index steps = 0;
  for (; steps < kMostSteps; ++steps) {
    likelihood.differentiate();
    const Vector downhill = -likelihood.gradient();
    if ((decrement < 1 || steps >= kMostScoringSteps) &&
        hessian.compute(likelihood.hessian()).info() == Eigen::Success) {
      const Vector step = hessian.solve(downhill);
      const double before = std::exchange(decrement, downhill.dot(step));
      if (decrement < 1e-18 || (decrement < 1e-10 && decrement > before / 4)) {
        // On a ridge the data say nothing about some parameter, and the Hessian is only rounding.
        const Matrix expected = likelihood.expected_hessian().llt().matrixLLT();
        const double flattest =
            hessian.matrixLLT().diagonal().cwiseQuotient(expected.diagonal()).minCoeff();
        return flattest > 1e-4 ? Outcome{kConverged, 0, 0, steps} : failure(likelihood, steps);
      }
      if (descend(likelihood, step, 2)) {
        continue;
      }
    }
    if (hessian.compute(likelihood.expected_hessian()).info() != Eigen::Success) {
      break;
    }
    const Vector step = hessian.solve(downhill);
    decrement = downhill.dot(step);
    if (!descend(likelihood, step, 30)) {
      break;
    }
  }
  return failure(likelihood, steps);
}

Outcome fit(const Model& model, const double* products, Solution out) {
  Likelihood likelihood(model, products);
  Eigen::LLT<Matrix> hessian;
  const Outcome outcome = minimise(likelihood, true, hessian);
  if (outcome.status == kConverged) {
    // The information is half the deviance's Hessian.
    Matrix root = std::sqrt(2.0) * Matrix::Identity(model.parameters(), model.parameters());
    hessian.matrixU().solveInPlace(root);
    likelihood.write_variances(root, out.variances);
    std::copy_n(likelihood.beta().data(), model.coefficients(), out.coefficients);
    *out.deviance = likelihood.deviance();
    const Index n = model.visits;
    for (Index i = 0; i < model.covariances() * n * n; ++i) {
      out.cov[i] = likelihood.cov()(pair(i / n % n, i % n), i / (n * n));
    }
  }
  return outcome;
}

}  // namespace monomiss::mixed
