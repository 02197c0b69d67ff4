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
        f_(weights_ * static_cast<Index>(contrasts.of.size()) / (model.groups + model.covariates)),
        width_(joint ? f_ * f_ : f_) {}

  [[nodiscard]] Index count() const { return f_; }
  // As Estimates has them, after compute().
  [[nodiscard]] const std::vector<T>& each() const { return each_; }
  [[nodiscard]] const std::vector<T>& joint() const { return forms_; }
  [[nodiscard]] const std::vector<T>& weights_phi() const { return d_; }

  void compute(Iteration<T>& fit) {
    const Likelihood<T>& likelihood = fit.likelihood();
    multiply_ = likelihood.multiplier();
    each_.assign(4 * f_, T{});
    find_weights(likelihood.sums());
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

  // c, and what the anchors add to the estimates.
  void find_weights(const Standardised<T>& sums) {
    const Index q = model_.covariates;
    std::vector<T> held(q);
    for (Index k = 0; k < q; ++k) {
      held[k] = sums.held(model_, k, contrasts_.held[k]);
    }
    c_.assign(f_ * k_, T{});
    for (Index i = 0; i < f_; ++i) {
      const double* of = contrasts_.of.data() + i / weights_ * (model_.groups + q);
      const double* weights = contrasts_.weights.data() + i % weights_ * model_.visits;
      for (Index g = 0; g < model_.groups; ++g) {
        each_[i] += of[g] * dot(weights, sums.anchor(g) + q, model_.visits);
        for (Index k = 0; k <= q; ++k) {
          const T value = k == 0 ? broadcast<T>(of[g])
                                 : of[g] * (held[k - 1] - sums.anchor(g)[k - 1]) +
                                       (g == 0 ? of[model_.groups + k - 1] : 0.0);
          for (const Term& term : model_.terms_of(g, k)) {
            c_[i * k_ + term.coefficient] += term.weight * weights[term.visit] * value;
          }
        }
      }
    }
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
