// The mixed model for repeated measures in closed form, with Kenward and Roger's variance and
// degrees of freedom (Tang 2017). docs/methods.md has the formulas and their symbols.
//
// The first request.given variables are covariates, and the others are visits. Each visit is
// regressed on the groups, the covariates and the visits before it.
#pragma once

#include <cmath>
#include <vector>

#include "summaries/faults.hpp"
#include "summaries/pool.hpp"

namespace monomiss {

template <class T, class Count>
class ClosedForm {
 public:
  ClosedForm(const Request& request, const Pool<T, Count>& pool, Faults<T, Count>& faults,
             PackOutputs<T>& out)
      : request_(request),
        q_(request.given),
        p_(request.variables()),
        visits_(request.visits()),
        pool_(pool),
        faults_(faults),
        out_(out),
        ldl_(p_),
        loadings_(triangle(visits_)),
        variance_(visits_),
        degrees_(visits_),
        fitted_(request.n_contrasts() * p_),
        leverage_(request.n_contrasts() * visits_),
        work_(p_),
        load_(visits_) {
    for (const Index end : request.ends) {
      whitened_.emplace_back(triangle(std::max<Index>(end - q_, 0)));
    }
  }

  void run(const T* origin) {
    hold_covariates(origin);
    deviance_ = T{};
    for (Index b = 0; b < request_.blocks(); ++b) {
      if (request_.ends[b] > q_) {
        regress(b);
      }
    }
    for (Index w = 0; w < request_.n_weights(); ++w) {
      combine(w, origin);
    }
    if (request_.wanted[kDeviance]) {
      out_[kDeviance][0] = deviance_;
      write_covariance();
    }
  }

 private:
  [[nodiscard]] const double* contrast(Index c) const {
    return request_.contrasts.of.data() + c * (request_.groups + q_);
  }

  // 1 for a group's mean; 0 for a difference or a slope.
  [[nodiscard]] double level(Index c) const {
    double sum = 0;
    for (Index g = 0; g < request_.groups; ++g) {
      sum += contrast(c)[g];
    }
    return sum;
  }

  // A covariate's mean is over the observed values, so a subject counts once for each visit.
  void hold_covariates(const T* origin) {
    for (Index i = 0; i < q_; ++i) {
      T sum{};
      Count values{};
      for (Index b = 0; b < request_.blocks(); ++b) {
        const Index visits = request_.ends[b] - std::max(q_, request_.start(b));
        for (Index g = 0; g < request_.groups && visits > 0; ++g) {
          const Count weight = static_cast<double>(visits) * pool_.count(g, b);
          sum += weight * pool_.mean(g, b)[i];
          values += weight;
        }
      }
      const double fixed = request_.contrasts.held[i];
      const T held = std::isnan(fixed) ? sum / values : fixed - origin[i];
      for (Index c = 0; c < request_.n_contrasts(); ++c) {
        fitted_[c * p_ + i] = level(c) * held + contrast(c)[request_.groups + i];
      }
    }
  }

  void regress(Index b) {
    const Index first = std::max(q_, request_.start(b));
    const Index last = request_.ends[b];
    ldl_.factorise(pool_.within(b), last);
    faults_.check(ldl_, pool_.within(b), pool_.total(b), kPooled, b);
    const auto spent = static_cast<double>(request_.contrasts.reml ? request_.groups + q_ : 0);
    for (Index j = first - q_; j < last - q_; ++j) {
      degrees_[j] = broadcast<T>(pool_.total(b) - spent);
      variance_[j] = ldl_.pivot(q_ + j) / degrees_[j];
      if (request_.wanted[kDeviance]) {
        add_deviance(b, j);
      }
    }
    whiten_loadings(b, first - q_, last - q_);
    for (Index c = 0; c < request_.n_contrasts(); ++c) {
      fit_contrast(c, b, first, last);
    }
  }

  void add_deviance(Index b, Index j) {
    constexpr double kLogTwoPi = 1.8378770664093454836;
    deviance_ += degrees_[j] * (logarithm(variance_[j]) + (kLogTwoPi + 1));
    if (request_.contrasts.reml) {  // log |X_j' X_j|
      deviance_ += ldl_.determinant(0, q_).log();
      for (Index g = 0; g < request_.groups; ++g) {
        deviance_ += logarithm(broadcast<T>(pool_.count(g, b)));
      }
    }
  }

  // U = F^-1 L, where F D F' is the visits' scatter given the covariates, so that L_j' M_j L_j is
  // U' D^-1 U. The block's own rows of U are those of I, which gives its rows of L. The diagonal
  // of U is 1, so 1 / D is kept there.
  void whiten_loadings(Index b, Index first, Index last) {
    T* u = whitened_[b].data();
    for (Index i = 0; i < last; ++i) {
      const T* f = ldl_.row(q_ + i) + q_;
      for (Index t = 0; t < i; ++t) {
        T sum = f[t];
        for (Index k = t + 1; k < i; ++k) {
          sum += f[k] * u[triangle(k) + t];
        }
        if (i >= first) {
          loadings_[triangle(i) + t] = sum;
        }
        u[triangle(i) + t] = loadings_[triangle(i) + t] - sum;
      }
      loadings_[triangle(i) + i] = broadcast<T>(1.0);
      u[triangle(i) + i] = ldl_.inverse_pivot(q_ + i);
    }
  }

  void fit_contrast(Index c, Index b, Index first, Index last) {
    T* fitted = fitted_.data() + c * p_;
    T* through = work_.data();
    std::fill_n(through, last, T{});
    Count own{};
    for (Index g = 0; g < request_.groups; ++g) {
      const double weight = contrast(c)[g];
      if (weight != 0) {
        own += weight * weight / pool_.count(g, b);
        for (Index i = 0; i < last; ++i) {
          through[i] += weight * pool_.mean(g, b)[i];
        }
      }
    }
    T* residual = through;  // on the earlier variables
    for (Index i = 0; i < first; ++i) {
      residual[i] = fitted[i] - through[i];
    }
    ldl_.solve(residual, first);
    const T leverage = own + ldl_.weighted_squares(residual, 0, q_);
    for (Index i = first; i < last; ++i) {
      fitted[i] = through[i] + dot(ldl_.row(i), residual, first);
      leverage_[c * visits_ + i - q_] = leverage;
    }
  }

  void combine(Index w, const T* origin) {
    const double* weights = request_.contrasts.weights.data() + w * visits_;
    T from_origin{};
    for (Index t = 0; t < visits_; ++t) {
      from_origin += weights[t] * origin[q_ + t];
      load_[t] = T{};
      for (Index j = t; j < visits_; ++j) {
        load_[t] += weights[j] * loadings_[triangle(j) + t];
      }
    }
    const Index size = request_.n_contrasts() * request_.n_weights();
    for (Index c = 0; c < request_.n_contrasts(); ++c) {
      T* out = out_[kContrasts].data() + c * request_.n_weights() + w;
      out[0] = dot(weights, fitted_.data() + c * p_ + q_, visits_) + level(c) * from_origin;
      write_variances(leverage_.data() + c * visits_, out[size], out[2 * size], out[3 * size]);
    }
  }

  // V, V_KR and df. Parts are divided by V before they are squared, so that no unit overflows.
  void write_variances(const T* v, T& plain, T& adjusted, T& df) {
    plain = T{};
    for (Index j = 0; j < visits_; ++j) {
      plain += load_[j] * variance_[j] * v[j] * load_[j];
    }
    const T per_variance = 1.0 / plain;
    for (Index t = 0; t < visits_; ++t) {
      work_[t] = load_[t] * variance_[t] * v[t] * per_variance;
    }
    T added{};
    T noise{};
    for (Index b = 0; b < request_.blocks(); ++b) {
      T trace{};
      T slopes{};
      const Index first = std::max(q_, request_.start(b)) - q_;
      for (Index j = 0; j < request_.ends[b] - q_; ++j) {
        if (j >= first) {
          const T part = load_[j] * variance_[j] * load_[j];
          const T portion = part * v[j] * per_variance;
          added += part * trace;
          noise += portion * portion / degrees_[j] + 2.0 * part * slopes;
        }
        const T* u = whitened_[b].data() + triangle(j);
        const T g = dot(u, work_.data(), j) + work_[j];
        T row = variance_[j] * (v[first] - v[j]);
        for (Index t = 0; t < j; ++t) {
          row += u[t] * variance_[t] * (v[first] - v[t]) * u[t];
        }
        trace += row * u[j];
        slopes += g * u[j] * g;
      }
    }
    adjusted = plain + 2.0 * added;
    df = 1.0 / noise;
  }

  void write_covariance() {
    T* out = out_[kVisitCovariance].data();
    for (Index i = 0; i < visits_; ++i) {
      for (Index j = 0; j <= i; ++j) {
        work_[j] = loadings_[triangle(i) + j] * variance_[j];
        *out++ = dot(work_.data(), loadings_.data() + triangle(j), j + 1);
      }
    }
  }

  T deviance_{};
  const Request& request_;
  Index q_;
  Index p_;
  Index visits_;
  const Pool<T, Count>& pool_;
  Faults<T, Count>& faults_;
  PackOutputs<T>& out_;
  Ldl<T> ldl_;
  std::vector<T> loadings_;  // L, packed
  std::vector<T> variance_;  // s
  std::vector<T> degrees_;   // n_j - r
  std::vector<T> fitted_;    // (contrasts, p), less the origin
  std::vector<T> leverage_;  // v: (contrasts, visits)
  std::vector<T> work_;
  std::vector<T> load_;                   // l
  std::vector<std::vector<T>> whitened_;  // per block, U packed
};

}  // namespace monomiss
