// Conditional mean imputation (Wolbers et al. 2022). Within a pattern an imputed value is linear in
// the row, so the regression of the filled data needs only the patterns' cross-products.
#include "mixed/likelihood.hpp"

namespace monomiss::mixed {
namespace {

class Analysis {
 public:
  Analysis(const Likelihood& likelihood, const Imputation& imputation)
      : fit_(likelihood),
        model_(likelihood.model()),
        imputation_(imputation),
        m_(model_.groups),
        visits_(model_.visits),
        regressors_(model_.regressors()),
        weights_(imputation.weights, visits_),
        anchors_(imputation.anchors, model_.width() - 1, m_) {}

  // The first call is for the full data. False if the regressors are collinear.
  bool write(double* out) {
    const Index size = m_ + regressors_ - 1;
    const bool full = full_offsets_.empty();
    Matrix normal = Matrix::Zero(size, size);
    Matrix right = Matrix::Zero(size, 3 + m_);
    for (Index pattern = 0; pattern < static_cast<Index>(model_.patterns.size()); ++pattern) {
      const Index g = model_.patterns[pattern].group;
      const std::vector<Index>& seen = model_.patterns[pattern].seen;
      const Index after = seen.empty() ? 0 : seen.back() + 1;
      const auto sums = fit_.products(pattern);
      impute(pattern);
      const double offset = after == visits_ ? 0 : strategy_offset(g, after);
      if (full) {
        full_offsets_.push_back(offset);
      }
      const auto column = [&](Index k) { return k == 0 ? g : m_ + k - 1; };
      for (Index k = 0; k < regressors_; ++k) {
        for (Index h = 0; h < regressors_; ++h) {
          normal(column(h), column(k)) += sums(h, k);
        }
        right(column(k), 0) += sums.col(k).dot(filled_);
        right(column(k), 1) += sums(0, k) * offset;
        right(column(k), 2) += sums(0, k) * full_offsets_[pattern];
        right(column(k), 3 + g) += sums(0, k) * weights_.tail(visits_ - after).sum();
      }
    }
    const Eigen::LLT<Matrix> llt(normal);
    llt.solveInPlace(right);
    for (Index g = 0; g < m_; ++g) {
      const Vector apart = anchors_.col(g) - anchors_.col(imputation_.control);
      for (Index i = 0; i < 3 + m_; ++i) {
        out[i * m_ + g] = right(g, i) - right(imputation_.control, i) -
                          right.col(i).tail(regressors_ - 1).dot(apart.head(regressors_ - 1));
      }
      out[g] += weights_.dot(apart.tail(visits_));
    }
    return llt.info() == Eigen::Success;
  }

 private:
  [[nodiscard]] double beta(Index g, Index k, Index j) const {
    return fit_.beta()(fit_.coefficient(g, k, j));
  }

  // The weighted sum of a row's filled values, under missing at random, is filled_' row.
  void impute(Index pattern) {
    const Pattern& own = model_.patterns[pattern];
    filled_.setZero(model_.width());
    for (const Index l : own.seen) {
      double covariance = 0;
      for (Index j = 0; j < visits_; ++j) {
        covariance += fit_.cov()(pair(l, j), 0) * weights_(j);
      }
      for (const Index j : own.seen) {
        filled_(regressors_ + j) += fit_.inverse(pattern, j, l) * covariance;
      }
    }
    on_means_ = weights_ - filled_.tail(visits_);
    for (Index k = 0; k < regressors_; ++k) {
      for (Index j = 0; j < visits_; ++j) {
        filled_(k) += on_means_(j) * beta(own.group, k, j);
      }
    }
  }

  // The control group's fitted mean less group g's, for the same covariates.
  [[nodiscard]] double to_reference(Index g, Index j) const {
    const Index control = imputation_.control;
    const auto apart = [&](Index i) { return anchors_(i, control) - anchors_(i, g); };
    double gap = beta(control, 0, j) - beta(g, 0, j) + apart(regressors_ - 1 + j);
    for (Index k = 1; k < regressors_; ++k) {
      gap -= beta(g, k, j) * apart(k - 1);
    }
    return gap;
  }

  // What the strategy adds to that sum, for a subject who is gone from visit `after` on.
  [[nodiscard]] double strategy_offset(Index g, Index after) const {
    const Strategy strategy = imputation_.strategy;
    const double kept = strategy == kCopyIncrements && after > 0 ? to_reference(g, after - 1) : 0;
    double offset = 0;
    for (Index j = strategy == kCopyReference ? 0 : after; j < visits_; ++j) {
      offset += on_means_(j) * (to_reference(g, j) - kept);
    }
    return strategy == kAtRandom ? 0 : offset;
  }

  const Likelihood& fit_;
  const Model& model_;
  const Imputation& imputation_;
  Index m_;
  Index visits_;
  Index regressors_;
  Eigen::Map<const Vector> weights_;
  Eigen::Map<const Matrix> anchors_;
  Vector filled_;
  Vector on_means_;  // how the filled sum depends on the assumed means
  std::vector<double> full_offsets_;
};

// One subject hardly changes the Hessian, so that of the full data serves every step. Where it
// does not, the fit starts afresh.
Outcome refit(Likelihood& likelihood, const Matrix& cov, const Eigen::LLT<Matrix>& hessian) {
  bool sound = likelihood.move_to(cov);
  for (Index steps = 0; sound && steps < 20; ++steps) {
    likelihood.differentiate();
    const Vector step = hessian.solve(-likelihood.gradient());
    if (-likelihood.gradient().dot(step) < 1e-16) {
      return {kConverged, 0, 0, steps};
    }
    sound = likelihood.move_to(moved(likelihood.cov(), likelihood.model().visits, step));
  }
  Eigen::LLT<Matrix> own;
  return minimise(likelihood, true, own);
}

}  // namespace

Outcome jackknife(const Model& model, const double* products, const Imputation& imputation,
                  LeftOut subjects, double* out, Index& finished) {
  Likelihood likelihood(model, products);
  Analysis analysis(likelihood, imputation);
  Eigen::LLT<Matrix> hessian;
  Outcome outcome = minimise(likelihood, true, hessian);
  const Matrix cov = likelihood.cov();
  const auto analyse = [&] {
    if (outcome.status == kConverged &&
        !analysis.write(out + finished * (3 + model.groups) * model.groups)) {
      outcome = {kCollinear, 0, 0, 0};
    }
    finished += outcome.status == kConverged ? 1 : 0;
  };
  finished = 0;
  analyse();
  for (Index i = 0; i < subjects.count && outcome.status == kConverged; ++i) {
    const double* row = subjects.rows + i * model.width();
    likelihood.add_row(subjects.patterns[i], row, -1);
    outcome = refit(likelihood, cov, hessian);
    analyse();
    likelihood.add_row(subjects.patterns[i], row, 1);
  }
  return outcome;
}

}  // namespace monomiss::mixed
