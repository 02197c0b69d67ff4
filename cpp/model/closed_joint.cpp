// The joint covariance of several functions in the closed form. The symbols are those of
// docs/methods.md, with a matrix over the contrasts in place of each v_j. The parameters are each
// visit's residual variance and its slopes on the earlier visits, whose errors are uncorrelated.
#include "model/regressions.hpp"
#include "model/writer.hpp"

namespace monomiss::model {
namespace {

class Joint {
 public:
  Joint(const Call& call, const Contrasts& contrasts)
      : call_(call),
        model_(call.model),
        contrasts_(contrasts),
        p_(model_.visits),
        q_(model_.covariates),
        n_(static_cast<Index>(contrasts.of.size()) / (model_.groups + q_)),
        w_(static_cast<Index>(contrasts.weights.size()) / p_),
        source_(call.data, call.most_bytes, call.stop),
        regressions_(model_),
        loadings_(p_ * p_),
        loads_(p_ * w_),
        variances_(p_),
        leverages_(p_ * n_ * n_),
        mixed_(n_ * n_ * w_),
        forms_((2 + triangle(p_)) * n_ * w_ * n_ * w_) {}

  void run(Index set, double* out) {
    source_.load(set, 1, sums_);
    sums_.standardise(model_, 0);
    const bool sound = regressions_.fit(sums_, 0, call_.stop) != 0;
    std::fill(forms_.begin(), forms_.end(), sound ? 0.0 : std::nan(""));
    for (Index j = 0; sound && j < p_; ++j) {
      call_.stop.check();
      find_visit(j);
      add_visit(j);
    }
    for (double& form : forms_) {
      form = form * sums_.unit * sums_.unit;
    }
    Writer{call_.data.count, set, 1}(forms_, out);
  }

 private:
  // s_j, V_j, and the weights' loads on visit j's error.
  void find_visit(Index j) {
    const Level<double>& level = regressions_[j + 1];
    variances_[j] = 1 / (level.inverse.reciprocal(q_ + j) * regressions_.degrees(j));
    for (Index t = j; t < p_; ++t) {
      double sum = t == j ? 1 : 0;
      for (Index u = j; u < t; ++u) {
        sum += regressions_[t + 1].slope(q_ + u) * loadings_[j * p_ + u];
      }
      loadings_[j * p_ + t] = sum;
    }
    for (Index w = 0; w < w_; ++w) {
      loads_[j * w_ + w] = dot(&contrasts_.weights[w * p_ + j], &loadings_[j * p_ + j], p_ - j);
    }
    std::vector<double> apart(n_ * q_);
    for (Index c = 0; c < n_; ++c) {
      const double* of = &contrasts_.of[c * (model_.groups + q_)];
      for (Index k = 0; k < q_; ++k) {
        const double held = sums_.held(model_, k, contrasts_.held[k]);
        apart[c * q_ + k] = of[model_.groups + k];
        for (Index g = 0; g < model_.groups; ++g) {
          apart[c * q_ + k] += of[g] * (held - sums_.anchor(g)[k] - level.mean(g)[k]);
        }
      }
      for (Index k = q_ - 1; k >= 0; --k) {
        apart[c * q_ + k] = dot(level.inverse.row(k), &apart[c * q_], k + 1);
      }
    }
    for_each_pair(n_, [&](Index, Index c, Index d) {
      double sum = 0;
      for (Index g = 0; g < model_.groups; ++g) {
        sum += contrasts_.of[c * (model_.groups + q_) + g] *
               contrasts_.of[d * (model_.groups + q_) + g] / level.counts[g];
      }
      for (Index k = 0; k < q_; ++k) {
        sum += apart[c * q_ + k] * level.inverse.reciprocal(k) * apart[d * q_ + k];
      }
      leverages_[(j * n_ + c) * n_ + d] = leverages_[(j * n_ + d) * n_ + c] = sum;
    });
  }

  // Adds entry(pair of contrasts, w, x) to a form, for each two functions.
  template <class Entry>
  void add_to(Index form, Entry entry) {
    double* out = forms_.data() + form * n_ * w_ * n_ * w_;
    for (Index row = 0; row < n_ * w_; ++row) {
      for (Index d = 0; d < n_; ++d) {
        for (Index x = 0; x < w_; ++x) {
          *out++ += entry(row / w_ * n_ + d, row % w_, x);
        }
      }
    }
  }

  void add_visit(Index j) {
    const Inverse<double>& inverse = regressions_[j + 1].inverse;
    const double* load = &loads_[j * w_];
    const double* own = &leverages_[j * n_ * n_];
    std::vector<double> added(n_ * n_);
    for (Index i = 0; i < j; ++i) {
      const double size = std::sqrt(variances_[j] * inverse.reciprocal(q_ + i));
      std::fill(mixed_.begin(), mixed_.end(), 0.0);
      for (Index u = 0; u <= i; ++u) {
        const double kappa =
            size * dot(inverse.row(q_ + i) + q_ + u, &loadings_[u * p_ + u], i - u + 1);
        for (Index c = 0; c < n_ * n_; ++c) {
          const double earlier = leverages_[u * n_ * n_ + c];
          added[c] += 2 * kappa * kappa * variances_[u] * (own[c] - earlier);
          for (Index w = 0; w < w_; ++w) {
            mixed_[c * w_ + w] += kappa * variances_[u] * earlier * loads_[u * w_ + w];
          }
        }
      }
      add_to(2 + triangle(j) + i, [&](Index c, Index w, Index x) {
        return load[w] * mixed_[c * w_ + x] + mixed_[c * w_ + w] * load[x];
      });
    }
    const double s = variances_[j];
    const double error = std::sqrt(2 / regressions_.degrees(j)) * s;
    add_to(0, [&](Index c, Index w, Index x) { return load[w] * load[x] * s * own[c]; });
    add_to(1,
           [&](Index c, Index w, Index x) { return load[w] * load[x] * (s * own[c] + added[c]); });
    add_to(2 + triangle(j) + j,
           [&](Index c, Index w, Index x) { return load[w] * load[x] * error * own[c]; });
  }

  const Call& call_;
  const Model& model_;
  const Contrasts& contrasts_;
  Index p_;
  Index q_;
  Index n_;  // contrasts
  Index w_;  // weights
  PatternSource<double> source_;
  Standardised<double> sums_;
  Regressions<double> regressions_;
  std::vector<double> loadings_;   // L, column by column
  std::vector<double> loads_;      // l: (visits, weights)
  std::vector<double> variances_;  // s
  std::vector<double> leverages_;  // V: (visits, contrasts, contrasts)
  std::vector<double> mixed_;      // (contrasts, contrasts, weights)
  std::vector<double> forms_;
};

}  // namespace

void joint_in_closed_form(const Call& call, const Contrasts& contrasts, double* joint) {
  Joint each(call, contrasts);
  for (Index set = 0; set < call.data.count; ++set) {
    each.run(set, joint);
  }
}

}  // namespace monomiss::model
