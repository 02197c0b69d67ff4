#include "model/sandwich.hpp"

namespace monomiss::model {
namespace {

// Jacobi's method, whose bits are the same at every CPU level. The symmetric n x n `a` becomes
// diagonal, and the rows of `vectors` are its eigenvectors.
void diagonalise(Index n, double* a, double* vectors, Stop stop) {
  for (Index i = 0; i < n * n; ++i) {
    vectors[i] = i % (n + 1) == 0 ? 1 : 0;
  }
  for (int sweep = 0, turned = 1; sweep < 50 && turned != 0; ++sweep) {
    turned = 0;
    for_each_pair(n, [&](Index, Index i, Index j) {
      const double off = a[i * n + j];
      if (i == j || !(std::abs(off) > 1e-15 * (std::abs(a[i * n + i]) + std::abs(a[j * n + j])))) {
        return;
      }
      const double ratio = (a[j * n + j] - a[i * n + i]) / (2 * off);
      const double tangent =
          (ratio < 0 ? -1 : 1) / (std::abs(ratio) + std::sqrt(1 + ratio * ratio));
      const double cosine = 1 / std::sqrt(1 + tangent * tangent);
      const auto turn = [&](double* one, double* other, Index stride) {
        for (Index k = 0; k < n * stride; k += stride) {
          const double first = one[k];
          one[k] = cosine * (first - tangent * other[k]);
          other[k] = cosine * (other[k] + tangent * first);
        }
      };
      turn(a + i * n, a + j * n, 1);
      turn(a + i, a + j, n);
      turn(vectors + i * n, vectors + j * n, 1);
      a[i * n + j] = a[j * n + i] = 0;
      turned = 1;
      if (n > 32) {
        stop.check();
      }
    });
  }
}

}  // namespace

Sandwich::Sandwich(const Call& call, bool joint)
    : call_(call),
      model_(call.model),
      multiply_{call.alone, call.stop},
      joint_(joint),
      k_(model_.coefficients),
      inverse_(model_.visits),
      x_(model_.visits * (k_ + 1)),
      inflation_(model_.visits * model_.visits),
      work_(model_.visits * (k_ + 2 * model_.visits) + 2 * k_ + 1) {}

void Sandwich::write(Index set, Estimates out) {
  f_ = static_cast<Index>(d_.size()) / k_;
  inverted_.clear();
  sum_subjects(set, d_);
  const Index sets = call_.data.count;
  for (Index i = 0; i < f_; ++i) {
    double* own = out.contrasts + i * sets + set;
    if (!std::isnan(own[0])) {
      own[f_ * sets] = own[2 * f_ * sets] = variances_[joint_ ? i * (f_ + 1) : i] * unit_ * unit_;
      own[3 * f_ * sets] = df_of(i);
    }
  }
  if (joint_) {
    write_joint(set, out.joint + set);
  }
}

void Sandwich::write_joint(Index set, double* out) {
  const Index sets = call_.data.count;
  const Index square = f_ * f_;
  for (Index i = 0; i < (2 + model_.parameters()) * square; ++i) {
    out[i * sets] = i < 2 * square ? variances_[i % square] * unit_ * unit_ : 0;
  }
  std::vector<double> values = variances_;
  std::vector<double> vectors(square);
  std::vector<double> turned(d_.size());
  diagonalise(f_, values.data(), vectors.data(), call_.stop);
  for (Index i = 0; i < square; ++i) {
    for (Index k = 0; k < k_; ++k) {
      turned[i / f_ * k_ + k] += vectors[i] * d_[i % f_ * k_ + k];
    }
  }
  sum_subjects(set, turned);
  for (Index e = 0; e < f_; ++e) {
    const double size = values[e * (f_ + 1)] * std::sqrt(2 / df_of(e)) * unit_ * unit_;
    for (Index i = 0; i < square && !std::isnan(size); ++i) {
      out[(2 * square + i) * sets] += size * vectors[e * f_ + i / f_] * vectors[e * f_ + i % f_];
    }
  }
}

void Sandwich::sum_subjects(Index set, const std::vector<double>& d) {
  variances_.assign(joint_ ? f_ * f_ : f_, 0);
  traces_.assign(2 * f_, 0);
  outer_.assign(f_ * triangle(k_), 0);
  scores_.resize(f_);
  const auto& data = std::get<DataSets>(call_.data.form);
  const Index between_checks = 1 + (1 << 20) / ((f_ + model_.visits) * k_ * k_);
  for (Index g = 0; g < model_.groups; ++g) {
    const GroupRows& rows = data.groups[g];
    for (Index r = 0; r < rows.count; ++r) {
      if (whiten_subject(rows, rows.data + set * rows.set_stride + r * rows.row_stride, g)) {
        inflate();
        add_subject(d);
      }
      if (r % between_checks == between_checks - 1) {
        call_.stop.check();
      }
    }
  }
}

// False for a subject who is not in the fit.
bool Sandwich::whiten_subject(const GroupRows& rows, const double* row, Index g) {
  const Index q = model_.covariates;
  const Index width = k_ + 1;
  const double* anchor = anchors_.data() + g * (q + model_.visits);
  seen_.clear();
  std::fill(x_.begin(), x_.end(), 0.0);
  for (Index j = 0; j < model_.visits; ++j) {
    if (!std::isnan(row[rows.columns[q + j]])) {
      seen_.push_back(j);
    }
  }
  const auto n = static_cast<Index>(seen_.size());
  for (Index k = 0; k <= q && n > 0; ++k) {
    const double value = k == 0 ? 1 : row[rows.columns[k - 1]] - anchor[k - 1];
    for (const Term& term : model_.terms_of(g, k)) {
      x_[term.visit * width + term.coefficient] += term.weight * value;
    }
  }
  const Index c = model_.covariance_of(g);
  if (inverted_.empty() || inverted_[0] != c ||
      !std::equal(seen_.begin(), seen_.end(), inverted_.begin() + 1, inverted_.end())) {
    inverted_.assign(1, c);
    inverted_.insert(inverted_.end(), seen_.begin(), seen_.end());
    for_each_pair(n, [&](Index a, Index i, Index j) {
      work_[a] = entries_[c * model_.pairs() + triangle(seen_[i]) + seen_[j]];
    });
    inverse_.compute(work_.data(), n, 0);
  }
  for (Index i = 0; i < n; ++i) {
    double* own = x_.data() + i * width;
    if (seen_[i] != i) {
      std::copy_n(x_.data() + seen_[i] * width, width, own);
    }
    own[k_] =
        row[rows.columns[q + seen_[i]]] / unit_ - anchor[q + seen_[i]] - dot(own, beta_.data(), k_);
  }
  for (Index i = n - 1; i >= 0; --i) {
    double* __restrict own = x_.data() + i * width;
    for (Index j = 0; j < i; ++j) {
      for (Index k = 0; k < width; ++k) {
        own[k] += inverse_.row(i)[j] * x_[j * width + k];
      }
    }
    const double scale = std::sqrt(inverse_.reciprocal(i));
    std::transform(own, own + width, own, [&](double x) { return x * scale; });
  }
  return n > 0;
}

// A direction in which the subject alone sets the fit has no residual, and is left out.
void Sandwich::inflate() {
  if (model_.adjustment == Adjustment::kEmpirical) {
    return;
  }
  const auto n = static_cast<Index>(seen_.size());
  double* scaled = work_.data();
  double* spare = scaled + n * k_;
  double* vectors = spare + n * n;
  const Rows x{x_.data(), n, k_ + 1};
  multiply_(x, Rows{phi_.data(), k_, k_}, k_, scaled);
  multiply_(Rows{scaled, n, k_}, x, k_, spare, true);
  for (Index i = 0; i < n * n; ++i) {
    spare[i] = (i % (n + 1) == 0 ? 1 : 0) - spare[i];
  }
  diagonalise(n, spare, vectors, call_.stop);
  std::fill(inflation_.begin(), inflation_.end(), 0.0);
  for (Index e = 0; e < n; ++e) {
    const double value = spare[e * (n + 1)];
    const double power = model_.adjustment == Adjustment::kBiasReduced ? std::sqrt(value) : value;
    for (Index i = 0; i < n && value > 1e-9; ++i) {
      for (Index j = 0; j < n; ++j) {
        inflation_[i * n + j] += vectors[e * n + i] * vectors[e * n + j] / power;
      }
    }
  }
}

void Sandwich::add_subject(const std::vector<double>& d) {
  const auto n = static_cast<Index>(seen_.size());
  const Index width = k_ + 1;
  double* __restrict t = work_.data();  // X'w, and then the score w'r
  double* __restrict plain = t + width;
  for (Index f = 0; f < f_; ++f) {
    for (Index i = 0; i < n; ++i) {
      plain[i] = dot(x_.data() + i * width, d.data() + f * k_, k_);
    }
    std::fill_n(t, width, 0.0);
    double length = 0;
    for (Index i = 0; i < n; ++i) {
      const bool is_plain = model_.adjustment == Adjustment::kEmpirical;
      const double w = is_plain ? plain[i] : dot(inflation_.data() + i * n, plain, n);
      length += w * w;
      for (Index k = 0; k < width; ++k) {
        t[k] += w * x_[i * width + k];
      }
    }
    double* __restrict solved = plain + n;
    std::fill_n(solved, k_, 0.0);
    for (Index i = 0; i < k_; ++i) {
      for (Index j = 0; j < k_; ++j) {
        solved[j] += t[i] * phi_[i * k_ + j];
      }
    }
    const double shared = dot(solved, t, k_);
    add_outer(t, 1.0, k_, outer_.data() + f * triangle(k_));
    traces_[2 * f] += length - shared;
    traces_[2 * f + 1] += length * (length - 2 * shared);
    scores_[f] = t[k_];
  }
  for (Index i = 0; i < f_; ++i) {
    for (Index j = 0; j < (joint_ ? f_ : 1); ++j) {
      variances_[joint_ ? i * f_ + j : i] += scores_[i] * scores_[joint_ ? j : i];
    }
  }
}

// (tr B)^2 over the sum of B_ij^2, where B is a diagonal less a matrix of low rank.
double Sandwich::df_of(Index function) const {
  std::vector<double> full(k_ * k_);
  std::vector<double> product(k_ * k_);
  for_each_pair(k_, [&](Index a, Index i, Index j) {
    full[i * k_ + j] = full[j * k_ + i] = outer_[function * triangle(k_) + a];
  });
  multiply_(Rows{phi_.data(), k_, k_}, Rows{full.data(), k_, k_}, k_, product.data());
  double squares = traces_[2 * function + 1];
  for (Index i = 0; i < k_ * k_; ++i) {
    squares += product[i] * product[i % k_ * k_ + i / k_];
  }
  return traces_[2 * function] * traces_[2 * function] / squares;
}

}  // namespace monomiss::model
