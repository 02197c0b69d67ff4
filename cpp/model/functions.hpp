// Linear functions of a fitted model's coefficients, with their variances (Kenward and Roger 1997).
// The symbols are those of likelihood.hpp.
#pragma once

#include <vector>

#include "model/iteration.hpp"

namespace monomiss::model {

template <class T>
class Functions {
 public:
  Functions(const Model& model, const Contrasts& contrasts, bool joint)
      : model_(model),
        contrasts_(contrasts),
        joint_(joint),
        k_(model.coefficients),
        n_(model.parameters()),
        weights_(static_cast<Index>(contrasts.weights.size()) / model.visits),
        stated_(count_of(model, contrasts)),
        f_(contrasts.sums.empty() ? stated_ : static_cast<Index>(contrasts.sums.size()) / stated_),
        width_(joint ? f_ * f_ : f_) {}

  [[nodiscard]] Index count() const { return f_; }
  // As Estimates has them, after compute().
  [[nodiscard]] const std::vector<T>& each() const { return each_; }
  [[nodiscard]] const std::vector<T>& joint() const { return forms_; }
  [[nodiscard]] const std::vector<T>& weights_phi() const { return d_; }

  void compute(Iteration<T>& fit) {
    const Likelihood<T>& likelihood = fit.likelihood();
    multiply_ = likelihood.multiplier();
    each_.assign(stated_, T{});
    c_.assign(stated_ * k_, T{});
    if (weights_ == 0) {
      find_general_weights(likelihood.sums());
    } else {
      find_weights(likelihood.sums());
    }
    if (!contrasts_.sums.empty()) {
      each_ = summed(each_, 1);
      c_ = summed(c_, k_);
    }
    each_.resize(4 * f_, T{});
    product(c_, f_, likelihood.phi(), k_, k_, d_);
    find_errors(fit);
    find_changes(likelihood);
    forms_.assign((2 + n_) * width_, T{});
    add_forms(1.0, c_.data(), d_.data(), 0);
    std::copy_n(forms_.data(), width_, forms_.data() + width_);
    for (Index e = 0; e < n_; ++e) {
      add_forms(1.0, z_.data() + e * f_ * k_, d_.data(), 2 + e);
    }
    adjust(fit);
    finish(likelihood);
  }

  // For one lane, after compute(): those that rest on a coefficient that was left out become NaN.
  void hide_inestimable(const Inverse<T>& information) {
    for (Index i = 0; i < f_; ++i) {
      if (information.is_estimable(c_.data() + i * k_)) {
        continue;
      }
      each_[i] = each_[f_ + i] = each_[2 * f_ + i] = each_[3 * f_ + i] = std::nan("");
      for (Index at = 0; joint_ && at < (2 + n_) * f_; ++at) {
        forms_[at * f_ + i] = forms_[at / f_ * width_ + i * f_ + at % f_] = std::nan("");
      }
    }
  }

 private:
  void product(const std::vector<T>& a, Index rows, const std::vector<T>& b, Index columns,
               Index length, std::vector<T>& out) const {
    out.resize(rows * columns);
    multiply_(Rows{a.data(), rows, length}, Rows{b.data(), columns, length}, length, out.data());
  }

  // Adds to one of forms_ a multiple of the products of two matrices' rows, one for each function.
  void add_forms(double multiple, const T* left, const T* right, Index form) {
    T* out = forms_.data() + form * width_;
    if (!joint_) {
      for (Index i = 0; i < f_; ++i) {
        out[i] += multiple * dot(left + i * k_, right + i * k_, k_);
      }
      return;
    }
    square_.resize(width_);
    multiply_(Rows{left, f_, k_}, Rows{right, f_, k_}, k_, square_.data(), true);
    for (Index i = 0; i < width_; ++i) {
      out[i] += multiple * square_[i];
    }
  }

  // The weighted sums of a matrix's rows, of which there is one for each stated function.
  [[nodiscard]] std::vector<T> summed(const std::vector<T>& rows, Index width) const {
    std::vector<T> found(f_ * width, T{});
    for (Index at = 0; at < f_ * stated_; ++at) {
      for (Index k = 0; k < width && contrasts_.sums[at] != 0; ++k) {
        found[at / stated_ * width + k] += contrasts_.sums[at] * rows[at % stated_ * width + k];
      }
    }
    return found;
  }

  static Index count_of(const Model& model, const Contrasts& contrasts) {
    const auto size = static_cast<Index>(contrasts.of.size());
    const auto weights = static_cast<Index>(contrasts.weights.size()) / model.visits;
    return weights == 0 ? size / (model.groups * model.regressors() * model.visits)
                        : weights * size / (model.groups + model.covariates);
  }

  // Adds to function i a multiple of regressor k's effects in group g, weighted over the visits.
  void add_effects(Index i, Index g, Index k, T multiple, const double* weights) {
    for (const Term& term : model_.terms_of(g, k)) {
      c_[i * k_ + term.coefficient] += term.weight * weights[term.visit] * multiple;
    }
  }

  // c, and what the anchors add to the estimates.
  void find_general_weights(const Standardised<T>& sums) {
    const Index p = model_.visits;
    const double* of = contrasts_.of.data();
    for (Index i = 0; i < stated_; ++i) {
      for (Index g = 0; g < model_.groups; ++g, of += model_.regressors() * p) {
        each_[i] += dot(of, sums.anchor(g) + model_.covariates, p);
        add_effects(i, g, 0, broadcast<T>(1.0), of);
        for (Index k = 1; k <= model_.covariates; ++k) {
          add_effects(i, g, k, -sums.anchor(g)[k - 1], of);
          add_effects(i, g, k, broadcast<T>(1.0), of + k * p);
        }
      }
    }
  }

  // The same for contrasts by weights. A slope is the groups' average, where the others are held.
  void find_weights(const Standardised<T>& sums) {
    const Index m = model_.groups;
    const Index q = model_.covariates;
    std::vector<T> held(q);
    for (Index k = 0; k < q; ++k) {
      const bool is_derived = k >= model_.plain() && std::isnan(contrasts_.held[k]);
      held[k] = is_derived ? product_of(k, held, -1) : sums.held(model_, k, contrasts_.held[k]);
    }
    for (Index i = 0; i < stated_; ++i) {
      const double* of = contrasts_.of.data() + i / weights_ * (m + q);
      const double* weights = contrasts_.weights.data() + i % weights_ * model_.visits;
      for (Index g = 0; g < m; ++g) {
        each_[i] += of[g] * dot(weights, sums.anchor(g) + q, model_.visits);
        add_effects(i, g, 0, broadcast<T>(of[g]), weights);
        for (Index k = 0; k < q; ++k) {
          const T slope = slope_of(k, held, of + m) / static_cast<double>(m);
          add_effects(i, g, k + 1, of[g] * (held[k] - sums.anchor(g)[k]) + slope, weights);
        }
      }
    }
  }

  [[nodiscard]] T product_of(Index k, const std::vector<T>& held, Index without) const {
    T found = broadcast<T>(1.0);
    for (const Index factor : model_.products[k - model_.plain()]) {
      found = factor == without ? found : found * held[factor];
    }
    return found;
  }

  // How covariate k changes with those changes in the plain ones.
  [[nodiscard]] T slope_of(Index k, const std::vector<T>& held, const double* changes) const {
    T found = broadcast<T>(changes[k]);
    if (k >= model_.plain()) {
      for (const Index factor : model_.products[k - model_.plain()]) {
        found += changes[factor] * product_of(k, held, factor);
      }
    }
    return found;
  }

  // Uncorrelated errors of the parameters, and of the entries. The information is half the Hessian.
  void find_errors(const Iteration<T>& fit) {
    own_errors_.resize(triangle(n_));
    errors_.resize(n_ * model_.entries());
    for (Index e = 0; e < n_; ++e) {
      const T size = square_root(2.0 * fit.hessian().reciprocal(e));
      T* own = own_errors_.data() + triangle(e);
      std::transform(fit.hessian().row(e), fit.hessian().row(e + 1), own,
                     [&](T x) { return size * x; });
      fit.parameters().push_forward(own, e + 1, errors_.data() + e * model_.entries());
    }
  }

  // z is P Phi c along each error, and y holds the same for each entry, as its last axis.
  void find_changes(const Likelihood<T>& likelihood) {
    const Index entries = model_.entries();
    product(c_, f_, likelihood.p_phi(), entries * k_, k_, z_);
    y_.resize(z_.size());
    for (Index i = 0; i < f_; ++i) {
      for (Index a = 0; a < entries; ++a) {
        for (Index k = 0; k < k_; ++k) {
          y_[(i * k_ + k) * entries + a] = z_[(i * entries + a) * k_ + k];
        }
      }
    }
    product(errors_, n_, y_, f_ * k_, entries, z_);
  }

  void adjust(Iteration<T>& fit) {
    Likelihood<T>& likelihood = fit.likelihood();
    const Index entries = model_.entries();
    if (model_.adjustment == Adjustment::kObservedInformation) {
      product(d_, f_, likelihood.u(), entries, k_, work_);
      product(work_, f_, errors_, n_, entries, y_);
      for (Index i = 0; i < width_; ++i) {
        const T* left = y_.data() + (joint_ ? i / f_ : i) * n_;
        forms_[width_ + i] += dot(left, y_.data() + i % f_ * n_, n_);
      }
    } else if (model_.adjustment != Adjustment::kNone && !model_.has_sandwich()) {
      if (model_.adjustment == Adjustment::kKenwardRoger) {
        subtract_curvature(fit);
      }
      y_.resize(entries * n_);
      for (Index at = 0; at < entries * n_; ++at) {
        y_[at] = errors_[at % n_ * entries + at / n_];
      }
      work_.resize(entries * entries);  // W
      multiply_(Rows{y_.data(), entries, n_}, Rows{y_.data(), entries, n_}, n_, work_.data(), true);
      product(d_, f_, likelihood.sum_q(work_), k_, k_, y_);
      add_forms(2.0, y_.data(), d_.data(), 1);
      product(z_, n_ * f_, likelihood.phi(), k_, k_, y_);
      for (Index e = 0; e < n_; ++e) {
        add_forms(-2.0, y_.data() + e * f_ * k_, z_.data() + e * f_ * k_, 1);
      }
    }
  }

  // Half of Phi P Phi, along the sum of the entries' second derivatives weighted by W.
  void subtract_curvature(const Iteration<T>& fit) {
    std::vector<T> direction;
    fit.parameters().for_each_curvature(fit.values(), [&](Index entry, Index i, Index j, T value) {
      T w{};
      for (Index e = i; e < n_; ++e) {
        w += own_errors_[triangle(e) + i] * own_errors_[triangle(e) + j];
      }
      direction.resize(model_.entries(), T{});
      direction[entry] += (i == j ? 1.0 : 2.0) * w * value;
    });
    if (!direction.empty()) {
      product(direction, 1, y_, f_ * k_, model_.entries(), work_);
      add_forms(-0.5, work_.data(), d_.data(), 1);
    }
  }

  // Parts are divided by the variance before they are squared, so that no unit overflows.
  void finish(const Likelihood<T>& likelihood) {
    const T unit = likelihood.sums().unit;
    for (Index i = 0; i < f_; ++i) {
      const T* own = forms_.data() + (joint_ ? i * (f_ + 1) : i);
      T noise{};
      for (Index e = 0; e < n_; ++e) {
        const T share = own[(2 + e) * width_] / own[0];
        noise += share * share;
      }
      each_[i] = (each_[i] + dot(c_.data() + i * k_, likelihood.beta().data(), k_)) * unit;
      each_[f_ + i] = own[0] * unit * unit;
      each_[2 * f_ + i] = own[width_] * unit * unit;
      each_[3 * f_ + i] = 2.0 / noise;
    }
    for (std::size_t i = 0; joint_ && i < forms_.size(); ++i) {
      forms_[i] = forms_[i] * unit * unit;
    }
  }

  const Model& model_;
  const Contrasts& contrasts_;
  bool joint_;
  Index k_;  // coefficients
  Index n_;  // parameters
  Index weights_;
  Index stated_;
  Index f_;      // functions
  Index width_;  // of a form: all pairs of functions, or each with itself
  Multiplier multiply_{};
  std::vector<T> c_;           // (f, k)
  std::vector<T> d_;           // c Phi
  std::vector<T> own_errors_;  // packed
  std::vector<T> errors_;      // (n, entries)
  std::vector<T> y_;
  std::vector<T> z_;  // (n, f, k)
  std::vector<T> forms_;
  std::vector<T> each_;
  std::vector<T> square_;
  std::vector<T> work_;
};

}  // namespace monomiss::model
