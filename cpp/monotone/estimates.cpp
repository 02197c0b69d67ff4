// The likelihood is a product of regressions, each variable on those before it. So the estimates
// are built up one variable at a time, from the pooled factor of the rows that observe it.
#include "monotone/estimates.hpp"

#include <Eigen/Core>
#include <vector>

#include "monotone/faults.hpp"
#include "monotone/own_slopes.hpp"
#include "monotone/pool.hpp"
#include "monotone/row_source.hpp"

namespace monomiss {
namespace {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using MatrixMap = Eigen::Map<Matrix>;
using RowMap = Eigen::Map<const Eigen::RowVectorXd>;

class Estimator {
 public:
  Estimator(const Request& request, const DataSets& data, Estimates out)
      : request_(request),
        m_(request.groups),
        p_(request.variables()),
        out_(out),
        source_(request, data),
        pool_(request, true),
        own_slopes_(request),
        faults_(request),
        factor_(p_),
        centre_(p_),
        mean_(Matrix::Zero(m_, p_)),
        residual_(m_, p_),
        loadings_(Matrix::Identity(p_, p_)),
        spread_(m_, p_),
        difference_spread_(Matrix::Zero(m_, p_)) {}

  std::array<double, 3> run() {
    source_.select(0, 1);
    own_slopes_.clear(source_);
    Summary<double, double> summary(p_);
    for (Index g = 0; g < m_; ++g) {
      summary.clear();
      for (Index b = request_.blocks() - 1; b >= 0; --b) {
        source_.add(g, b, summary);
        pool_.add(g, b, summary);
        if (request_.own_slopes) {
          factor_.factorise(summary.scatter.data(), request_.ends[b]);
          own_slopes_.add(b, summary, factor_);
        }
      }
    }
    faults_.clear();
    if (request_.own_slopes) {
      factor_.factorise(own_slopes_.covariance(), p_);
    }
    for (Index b = 0; b < request_.blocks() && !faults_.any(); ++b) {
      estimate_block(b);
    }
    write();
    return faults_.first();
  }

 private:
  void estimate_block(Index b) {
    if (request_.own_slopes) {
      regress(b, request_.start(b), request_.ends[b], false);
      return;
    }
    const Index split = std::clamp(request_.given, request_.start(b), request_.ends[b]);
    if (request_.start(b) < split) {
      factorise_total(b, split);
      regress(b, request_.start(b), split, true);
    }
    if (split < request_.ends[b]) {
      factorise(pool_.within(b), b, request_.ends[b]);
      regress(b, split, request_.ends[b], false);
    }
  }

  void factorise(const double* scatter, Index b, Index n) {
    factor_.factorise(scatter, n);
    faults_.check(factor_, scatter, pool_.total(b), source_, kPooled, b);
  }

  // Updating the within-group factor keeps every digit when the means lie far apart. Where that
  // scatter is singular, the total may still be sound, and is formed outright.
  void factorise_total(Index b, Index n) {
    factorise(pool_.within(b), b, n);
    if (!faults_.any()) {
      pool_.for_each_between_term(
          b, centre_.data(), [&](double* x, double weight, bool) { factor_.update(x, weight, n); });
      return;
    }
    faults_.clear();
    std::vector<double> total(pool_.within(b), pool_.within(b) + triangle(n));
    pool_.for_each_between_term(b, centre_.data(), [&](double* x, double weight, bool) {
      add_outer(x, weight, n, total.data());
    });
    factorise(total.data(), b, n);
  }

  // Variables [first, last) of block b. Each estimated mean lies on its regression, which passes
  // through the group's observed mean or, when `tied`, through centre_.
  void regress(Index b, Index first, Index last, bool tied) {
    const double rows = pool_.total(b);
    const auto through = [&](Index g) { return tied ? centre_.data() : pool_.mean(g, b); };
    for (Index g = 0; g < m_; ++g) {
      auto residual = residual_.row(g).head(first);
      residual = mean_.row(g).head(first) - RowMap(through(g), first);
      factor_.solve(residual.data(), first);
      for (Index i = first; i < last; ++i) {
        mean_(g, i) = through(g)[i] + RowMap(factor_.row(i), first).dot(residual);
      }
      const double own = tied ? (request_.about_origin ? 0 : 1 / rows) : 1 / pool_.count(g, b);
      const double leverage = factor_.weighted_squares(residual.data(), 0, first);
      spread_.row(g).segment(first, last - first).setConstant(own + leverage);
    }
    for (Index i = first; i < last; ++i) {
      out_.pivots[i] = factor_.pivot(i) / (request_.own_slopes ? 1 : rows);
      Eigen::RowVectorXd slopes = RowMap(factor_.row(i), i);
      factor_.solve_transposed(slopes.data(), i);
      for (Index j = 0; j < i; ++j) {
        loadings_.row(i).head(j + 1) += slopes[j] * loadings_.row(j).head(j + 1);
      }
    }
    for (Index g = 1; g < m_ && !tied; ++g) {
      compare(g, b, first, last);
    }
  }

  // Group g against group 0, whose estimates share their slopes.
  void compare(Index g, Index b, Index first, Index last) {
    const Eigen::RowVectorXd gap = residual_.row(g).head(first) - residual_.row(0).head(first);
    const double spread = 1 / pool_.count(g, b) + 1 / pool_.count(0, b) +
                          factor_.weighted_squares(gap.data(), 0, first);
    difference_spread_.row(g).segment(first, last - first).setConstant(spread);
  }

  void write() {
    if (faults_.any()) {
      return;
    }
    loadings_ *= RowMap(out_.pivots, p_).cwiseSqrt().asDiagonal();
    MatrixMap covariance(out_.covariance, p_, p_);
    for (Index i = 0; i < p_; ++i) {
      for (Index j = 0; j <= i; ++j) {
        covariance(i, j) = loadings_.row(i).head(j + 1).dot(loadings_.row(j).head(j + 1));
        covariance(j, i) = covariance(i, j);
      }
    }
    const Matrix squares = loadings_.cwiseAbs2();
    MatrixMap(out_.variance, m_, p_) = spread_.lazyProduct(squares.transpose());
    MatrixMap(out_.difference_variance, m_, p_) =
        difference_spread_.lazyProduct(squares.transpose());
    MatrixMap(out_.difference, m_, p_) = (-mean_).rowwise() + mean_.row(0);
    MatrixMap(out_.mean, m_, p_) = mean_.rowwise() + RowMap(source_.origin(), p_);
  }

  const Request& request_;
  Index m_;
  Index p_;
  Estimates out_;
  RowSource<double> source_;
  Pool<double, double> pool_;
  OwnSlopesCovariance<double, double> own_slopes_;
  Faults<double> faults_;
  Ldl<double> factor_;
  std::vector<double> centre_;
  Matrix mean_;      // less the origin
  Matrix residual_;  // L^-1 (estimated mean - observed mean), on the earlier variables
  Matrix loadings_;  // each variable on the regression errors; unit lower triangular
  Matrix spread_;    // the variance of a regression's fitted value, over its pivot
  Matrix difference_spread_;
};

}  // namespace

std::array<double, 3> estimate(const Request& request, const DataSets& data, Estimates out) {
  return Estimator(request, data, out).run();
}

}  // namespace monomiss
