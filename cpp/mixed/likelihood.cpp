#include "mixed/likelihood.hpp"

namespace monomiss::mixed {
namespace {

// Calls visit(a, i, j) for each packed pair a = (i, j).
template <class Visit>
void for_each_pair(Index n, Visit visit) {
  for (Index i = 0, a = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      visit(a++, i, j);
    }
  }
}

}  // namespace

Likelihood::Likelihood(const Model& model, const double* products)
    : model_(model),
      visits_(model.visits),
      pairs_(visits_ * (visits_ + 1) / 2),
      regressors_(model.regressors()),
      size_(model.coefficients()),
      starts_(model.groups + 1),
      products_(Eigen::Map<const Matrix>(products, model.width() * model.width(),
                                         static_cast<Index>(model.patterns.size()))),
      a_(Matrix::Zero(pairs_, products_.cols())),
      squares_of_residuals_(a_),
      spread_(a_),
      z_(Matrix::Zero(regressors_ * visits_, products_.cols())),
      whitening_(size_, size_),
      own_(visits_, visits_),
      root_(visits_, visits_),
      work_(visits_, visits_),
      cross_(regressors_, visits_) {
  Index next = model.groups * visits_;
  for (const bool one : model.constant) {
    for (Index j = 0; j < visits_; ++j) {
      slopes_.push_back(next + (one ? 0 : j));
    }
    next = slopes_.back() + 1;
  }
  for (const Pattern& pattern : model.patterns) {
    for (Index g = pattern.group; g < model.groups; ++g) {
      ++starts_[g + 1];
    }
  }
}

void Likelihood::add_row(Index pattern, const double* row, double weight) {
  double* sum = products_.col(pattern).data();
  for (Index i = 0; i < model_.width(); ++i) {
    for (Index j = 0; j < model_.width(); ++j) {
      *sum++ += weight * (row[i] * row[j]);
    }
  }
}

bool Likelihood::move_to(const Matrix& cov) {
  cov_ = cov;
  for (Index c = 0; c < cov.cols(); ++c) {
    for_each_pair(visits_, [&](Index a, Index i, Index j) { own_(j, i) = cov(a, c); });
    double logdet = 0;
    if (const Index j = invert_root(own_, visits_, kRankTolerance, root_, logdet); j < visits_) {
      fault_ = {kSingular, c, j, 0};
      return false;
    }
  }
  information_.setZero(size_, size_);
  Vector right = Vector::Zero(size_);
  squares_ = deviance_ = 0;
  for (Index pattern = 0; pattern < products_.cols(); ++pattern) {
    if (!add_pattern(pattern, right)) {
      return false;
    }
  }
  double logdet = 0;
  if (const Index k = invert_root(information_, size_, kRankTolerance, whitening_, logdet);
      k < size_) {
    fault_ = {kCollinear, 0, k, 0};
    return false;
  }
  phi_.noalias() = whitening_.transpose() * whitening_;
  beta_.noalias() = phi_ * right;
  deviance_ += squares_ - beta_.dot(right) + (model_.reml ? logdet : 0);
  return true;
}

bool Likelihood::add_pattern(Index pattern, Vector& right) {
  const Index g = model_.patterns[pattern].group;
  const std::vector<Index>& seen = model_.patterns[pattern].seen;
  const auto n = static_cast<Index>(seen.size());
  const auto sums = products(pattern);
  for_each_pair(n, [&](Index, Index i, Index j) {
    own_(j, i) = cov_(pair(seen[i], seen[j]), covariance_of(g));
  });
  double logdet = 0;
  if (const Index j = invert_root(own_, n, 0, root_, logdet); j < n) {
    fault_ = {kSingular, covariance_of(g), seen[j], 0};
    return false;
  }
  deviance_ += sums(0, 0) * logdet;
  for_each_pair(n, [&](Index, Index i, Index j) {
    double entry = 0;
    for (Index k = i; k < n; ++k) {
      entry += root_(k, i) * root_(k, j);
    }
    own_(i, j) = own_(j, i) = a_(pair(seen[i], seen[j]), pattern) = entry;
  });
  add_kronecker(pattern, own_, information_);
  for (Index j = 0; j < n; ++j) {
    for (Index l = 0; l < n; ++l) {
      squares_ += own_(l, j) * sums(regressors_ + seen[l], regressors_ + seen[j]);
    }
    for (Index k = 0; k < regressors_; ++k) {
      double sum = 0;
      for (Index l = 0; l < n; ++l) {
        sum += own_(l, j) * sums(regressors_ + seen[l], k);
      }
      right(coefficient(g, k, seen[j])) += sum;
    }
  }
  return true;
}

// Adds X' M X for a pattern's subjects, where M is on the visits that they have.
void Likelihood::add_kronecker(Index pattern, const Matrix& of_visits, Matrix& sum) const {
  const Index g = model_.patterns[pattern].group;
  const std::vector<Index>& seen = model_.patterns[pattern].seen;
  const auto n = static_cast<Index>(seen.size());
  const auto sums = products(pattern);
  for (Index k = 0; k < regressors_; ++k) {
    for (Index j = 0; j < n; ++j) {
      double* column = sum.col(coefficient(g, k, seen[j])).data();
      for (Index h = 0; h < regressors_; ++h) {
        for (Index l = 0; l < n; ++l) {
          column[coefficient(g, h, seen[l])] += sums(h, k) * of_visits(l, j);
        }
      }
    }
  }
}

void Likelihood::differentiate() {
  gradient_.setZero(model_.parameters());
  for (Index pattern = 0; pattern < products_.cols(); ++pattern) {
    differentiate_pattern(pattern);
    gradient_.segment(covariance_of(model_.patterns[pattern].group) * pairs_, pairs_) +=
        2 * (products_(0, pattern) * a_.col(pattern) - spread_.col(pattern));
  }
}

void Likelihood::differentiate_pattern(Index pattern) {
  const Index g = model_.patterns[pattern].group;
  const std::vector<Index>& seen = model_.patterns[pattern].seen;
  const auto n = static_cast<Index>(seen.size());
  const auto sums = products(pattern);
  const auto at = [&](Index k, Index j) { return coefficient(g, k, seen[j]); };
  for (Index j = 0; j < n; ++j) {  // the sum of x (y - X beta)'
    for (Index k = 0; k < regressors_; ++k) {
      cross_(k, j) = sums(k, regressors_ + seen[j]);
      for (Index h = 0; h < regressors_; ++h) {
        cross_(k, j) -= sums(h, k) * beta_(at(h, j));
      }
    }
  }
  for_each_pair(n, [&](Index, Index i, Index j) {
    double squares = sums(regressors_ + seen[i], regressors_ + seen[j]);
    double fitted = 0;
    for (Index k = 0; k < regressors_; ++k) {
      squares -= beta_(at(k, i)) * sums(k, regressors_ + seen[j]) + cross_(k, i) * beta_(at(k, j));
      for (Index h = 0; h < regressors_ && model_.reml; ++h) {
        fitted += sums(h, k) * phi_(at(h, j), at(k, i));
      }
    }
    squares_of_residuals_(pair(seen[i], seen[j]), pattern) = squares;
    work_(i, j) = work_(j, i) = squares + fitted;
    own_(i, j) = own_(j, i) = inverse(pattern, seen[i], seen[j]);
  });
  for (Index j = 0; j < n; ++j) {
    const auto column = own_.col(j).head(n);
    for (Index i = 0; i < n; ++i) {
      root_(i, j) = work_.col(i).head(n).dot(column);
    }
    for (Index i = j; i < n; ++i) {
      spread_(pair(seen[i], seen[j]), pattern) = own_.col(i).head(n).dot(root_.col(j).head(n));
    }
    for (Index k = 0; k < regressors_; ++k) {
      z_(k * visits_ + seen[j], pattern) = cross_.row(k).head(n).dot(column);
    }
  }
}

Matrix Likelihood::residual_covariance() const {
  Matrix sums = Matrix::Zero(pairs_, model_.covariances());
  Matrix counts = sums;
  for (Index pattern = 0; pattern < products_.cols(); ++pattern) {
    const Pattern& own = model_.patterns[pattern];
    sums.col(covariance_of(own.group)) += squares_of_residuals_.col(pattern);
    for_each_pair(static_cast<Index>(own.seen.size()), [&](Index, Index i, Index j) {
      counts(pair(own.seen[i], own.seen[j]), covariance_of(own.group)) += products_(0, pattern);
    });
  }
  return sums.cwiseQuotient(counts.cwiseMax(1));
}

// The sum over the patterns of tr(E_a A E_b M), for each pattern's packed M.
Matrix Likelihood::traces(const Matrix& with) const {
  Matrix sum = Matrix::Zero(model_.parameters(), model_.parameters());
  for (Index c = 0; c < model_.covariances(); ++c) {
    const Index count = (model_.separate ? starts_[c + 1] : starts_.back()) - starts_[c];
    const Matrix t =
        a_.middleCols(starts_[c], count) * with.middleCols(starts_[c], count).transpose();
    for_each_pair(visits_, [&](Index b, Index k, Index l) {
      for_each_pair(visits_, [&](Index a, Index i, Index j) {
        sum(c * pairs_ + a, c * pairs_ + b) = t(pair(j, k), pair(l, i)) +
                                              t(pair(j, l), pair(k, i)) +
                                              t(pair(i, k), pair(l, j)) + t(pair(i, l), pair(k, j));
      });
    });
  }
  return sum;
}

Matrix Likelihood::expected_hessian() const { return traces(a_ * products_.row(0).asDiagonal()); }

Matrix Likelihood::hessian() {
  find_u_and_p();
  Matrix sum = traces(2 * spread_ - a_ * products_.row(0).asDiagonal());
  sum.noalias() -= 2 * u_.transpose() * u_;
  if (model_.reml) {
    sum.noalias() -= p_.transpose() * p_;
  }
  return sum;
}

// Both are sums over the patterns of products of two entries, so matrix products give them.
void Likelihood::find_u_and_p() {
  Matrix u = Matrix::Zero(size_, model_.parameters());
  Matrix p = Matrix::Zero(size_, size_ * model_.parameters());
  for (Index g = 0; g < model_.groups; ++g) {
    const Index count = starts_[g + 1] - starts_[g];
    const Index first = covariance_of(g) * pairs_;
    const auto a = a_.middleCols(starts_[g], count);
    const Matrix az = a * z_.middleCols(starts_[g], count).transpose();
    for (Index k = 0; k < regressors_; ++k) {
      for_each_pair(visits_, [&](Index e, Index v, Index w) {
        for (Index j = 0; j < visits_; ++j) {
          u(coefficient(g, k, j), first + e) +=
              az(pair(j, v), k * visits_ + w) + az(pair(j, w), k * visits_ + v);
        }
      });
      for (Index h = 0; h <= k; ++h) {
        const Matrix weighted =
            a * products_.row(k * model_.width() + h).segment(starts_[g], count).asDiagonal();
        const Matrix t = weighted * a.transpose();
        for_each_pair(visits_, [&](Index e, Index v, Index w) {
          auto out = p.middleCols((first + e) * size_, size_);
          for (Index j = 0; j < visits_; ++j) {
            for (Index l = 0; l < visits_; ++l) {
              const double entry = t(pair(l, w), pair(j, v)) + t(pair(l, v), pair(j, w));
              out(coefficient(g, h, l), coefficient(g, k, j)) += entry;
              out(coefficient(g, k, j), coefficient(g, h, l)) += h < k ? entry : 0;
            }
          }
        });
      }
    }
  }
  u_.noalias() = whitening_ * u;
  p = whitening_ * p;
  p_.resize(size_ * size_, model_.parameters());
  for (Index e = 0; e < model_.parameters(); ++e) {
    Eigen::Map<Matrix>(p_.col(e).data(), size_, size_).noalias() =
        p.middleCols(e * size_, size_) * whitening_.transpose();
  }
}

// Kenward and Roger (1997): Phi + 2 Phi sum W_ab (Q_ab - P_a Phi P_b) Phi, where Q_ab is the sum of
// X' A E_a A E_b A X. The covariances are linear in these parameters, so that is all of it.
void Likelihood::write_variances(const Matrix& root, double* out) {
  const auto matrix = [&](Index i) {
    return Eigen::Map<Matrix>(out + i * size_ * size_, size_, size_);
  };
  const Matrix w = root * root.transpose();
  Matrix q = Matrix::Zero(size_, size_);
  for (Index pattern = 0; pattern < products_.cols(); ++pattern) {
    const std::vector<Index>& seen = model_.patterns[pattern].seen;
    const auto n = static_cast<Index>(seen.size());
    const Index first = covariance_of(model_.patterns[pattern].group) * pairs_;
    for_each_pair(n, [&](Index, Index i, Index j) {
      own_(i, j) = own_(j, i) = inverse(pattern, seen[i], seen[j]);
    });
    for_each_pair(n, [&](Index, Index i, Index l) {
      double sum = 0;
      for (Index j = 0; j < n; ++j) {
        const double* column = w.col(first + pair(seen[i], seen[j])).data() + first;
        for (Index k = 0; k < n; ++k) {
          sum += column[pair(seen[k], seen[l])] * own_(k, j) * (i == j ? 2 : 1) * (k == l ? 2 : 1);
        }
      }
      work_(i, l) = work_(l, i) = sum;
    });
    const Matrix half = own_.topLeftCorner(n, n) * work_.topLeftCorner(n, n);
    add_kronecker(pattern, half * own_.topLeftCorner(n, n), q);
  }
  const Matrix changes = p_ * root;
  Matrix adjustment = whitening_ * q * whitening_.transpose();
  for (Index e = 0; e < model_.parameters(); ++e) {
    const Eigen::Map<const Matrix> change(changes.col(e).data(), size_, size_);
    adjustment.noalias() -= change * change;
    matrix(3 + e).noalias() = whitening_.transpose() * change * whitening_;
  }
  const Matrix shifts = whitening_.transpose() * u_ * root;
  matrix(0) = matrix(1) = matrix(2) = phi_;
  matrix(1).noalias() += 2 * whitening_.transpose() * adjustment * whitening_;
  matrix(2).noalias() += shifts * shifts.transpose();
}

}  // namespace monomiss::mixed
