#include "model/likelihood.hpp"

namespace monomiss::model {
namespace {

template <class T>
T* room(std::vector<T>& values, Index size) {
  values.resize(std::max(values.size(), static_cast<std::size_t>(size)));
  return values.data();
}

}  // namespace

template <class T>
Likelihood<T>::Likelihood(const Model& model, Multiplier multiplier)
    : model_(model),
      multiply_(multiplier),
      p_(model.visits),
      pairs_(model.pairs()),
      r_(model.regressors()),
      size_(model.coefficients),
      pair_(p_ * p_),
      small_(p_),
      information_(size_),
      residuals_(model.entries()),
      slopes_(model.groups * r_ * p_),
      packed_(triangle(size_)),
      right_(size_),
      phi_(size_ * size_),
      beta_(size_),
      gradient_(model.entries()),
      own_(p_ * p_),
      middle_(p_ * p_),
      half_(p_ * p_),
      cross_(r_ * p_) {
  for (Index i = 0; i < p_ * p_; ++i) {
    pair_[i] = pair(i / p_, i % p_);
  }
}

template <class T>
void Likelihood<T>::bind(const Standardised<T>& sums) {
  sums_ = &sums;
  patterns_ = sums.count();
  starts_.assign(model_.groups + 1, 0);
  regressors_.resize(triangle(r_) * patterns_);
  for (Index pattern = 0; pattern < patterns_; ++pattern) {
    starts_[sums.patterns[pattern].group + 1] = pattern + 1;
    for (Index i = 0; i < triangle(r_); ++i) {
      regressors_[i * patterns_ + pattern] = sums.of(pattern)[i];
    }
  }
  for (Index g = 0; g < model_.groups; ++g) {
    starts_[g + 1] = std::max(starts_[g], starts_[g + 1]);
  }
  a_.assign(pairs_ * patterns_, T{});
  spread_.assign(pairs_ * patterns_, T{});
  weighted_.resize(pairs_ * patterns_);
  z_.assign(r_ * p_ * patterns_, T{});
  leverages_.assign(patterns_ * pairs_, T{});
}

template <class T>
unsigned Likelihood<T>::move_to(const std::vector<T>& entries, bool leaves_out) {
  entries_ = entries;
  unsigned faults = 0;
  for (Index c = model_.covariances() - 1; c >= 0; --c) {
    if (const unsigned found = small_.compute(entries.data() + c * pairs_, p_, kRankTolerance)) {
      fault_ = {kSingular, c, small_.first_fault()};
      faults |= found;
    }
  }
  if (faults == kAllLanes<T>) {
    return faults;
  }
  squares_ = deviance_ = T{};
  std::fill(slopes_.begin(), slopes_.end(), T{});  // for now, the sums of x y' A
  for (Index pattern = 0; pattern < patterns_; ++pattern) {
    add_pattern(pattern);
  }
  std::fill(right_.begin(), right_.end(), T{});
  for (Index i = 0; i < model_.groups * r_; ++i) {
    for (const Term& term : model_.terms[i]) {
      right_[term.coefficient] += term.weight * slopes_[i * p_ + term.visit];
    }
  }
  sum_forms(a_, packed_);
  const unsigned aliased =
      information_.compute(packed_.data(), size_, kRankTolerance, multiply_.stop);
  if (aliased != 0 && !leaves_out) {
    fault_ = {kCollinear, 0, information_.first_fault()};
    faults |= aliased;
  }
  deviance_ += squares_ - information_.solve(right_.data(), beta_.data());
  if (model_.reml) {
    deviance_ += information_.log_determinant();
  }
  std::fill(slopes_.begin(), slopes_.end(), T{});
  for (Index i = 0; i < model_.groups * r_; ++i) {
    for (const Term& term : model_.terms[i]) {
      slopes_[i * p_ + term.visit] += term.weight * beta_[term.coefficient];
    }
  }
  return faults;
}

template <class T>
void Likelihood<T>::add_pattern(Index pattern) {
  const Index g = sums_->patterns[pattern].group;
  const Visits seen(model_, sums_->patterns[pattern]);
  const T* sums = sums_->of(pattern);
  const T* cov = entries_.data() + model_.covariance_of(g) * pairs_;
  T* __restrict right = slopes_.data() + g * r_ * p_;
  with_size(seen.count, [&](auto n) __attribute__((flatten)) {
    for_each_pair(n,
                  [&](Index a, Index i, Index j) { half_[a] = cov[triangle(seen[i]) + seen[j]]; });
    small_.compute(half_.data(), n, 0);
    deviance_ += sums[0] * small_.log_determinant();
    T* __restrict inverse = own_.data();
    small_.write(n, inverse);
    T squares{};
    for (Index i = 0; i < n; ++i) {
      const T* row = sums + triangle(r_ + seen[i]);
      for (Index j = 0; j <= i; ++j) {
        a_[(triangle(seen[i]) + seen[j]) * patterns_ + pattern] = inverse[i * n + j];
        squares += inverse[i * n + j] * row[r_ + seen[j]] * (i == j ? 1.0 : 2.0);
      }
      for (Index k = 0; k < r_; ++k) {
        for (Index j = 0; j < n; ++j) {
          right[k * p_ + seen[j]] += row[k] * inverse[i * n + j];
        }
      }
    }
    squares_ += squares;
  });
  if (p_ > 16) {
    multiply_.stop.check();
  }
}

// The sum of X' M X over the subjects, where each pattern has its own packed M.
template <class T>
void Likelihood<T>::sum_forms(const std::vector<T>& of_patterns, std::vector<T>& packed) {
  std::fill_n(packed.begin(), triangle(size_), T{});
  T* product = room(product_, triangle(r_) * pairs_);
  for (Index g = 0; g < model_.groups; ++g) {
    multiply_(in_group(regressors_, g), in_group(of_patterns, g), patterns_in(g), product);
    for (Index k = 0; k < r_; ++k) {
      for (const Term& one : model_.terms_of(g, k)) {
        T* __restrict row = packed.data() + triangle(one.coefficient);
        const Index* pairs = pair_.data() + one.visit * p_;
        for (Index h = 0; h < r_; ++h) {
          const T* sums = product + pair(k, h) * pairs_;
          for (const Term& other : model_.terms_of(g, h)) {
            if (other.coefficient <= one.coefficient) {
              row[other.coefficient] += one.weight * other.weight * sums[pairs[other.visit]];
            }
          }
        }
      }
    }
  }
}

template <class T>
void Likelihood<T>::differentiate() {
  information_.write(size_, phi_.data(), multiply_.stop);
  for (Index g = 0; g < model_.groups && model_.reml; ++g) {
    find_leverages(g);
  }
  std::fill(residuals_.begin(), residuals_.end(), T{});
  for (Index pattern = 0; pattern < patterns_; ++pattern) {
    differentiate_pattern(pattern);
  }
  std::fill(gradient_.begin(), gradient_.end(), T{});
  for (Index g = 0; g < model_.groups; ++g) {
    for (Index a = 0; a < pairs_; ++a) {
      T sum{};
      for (Index i = starts_[g]; i < starts_[g + 1]; ++i) {
        sum += regressors_[i] * a_[a * patterns_ + i] - spread_[a * patterns_ + i];
      }
      gradient_[model_.covariance_of(g) * pairs_ + a] += 2.0 * sum;
    }
  }
}

template <class T>
void Likelihood<T>::find_leverages(Index g) {
  const Index products = triangle(r_);
  T* __restrict weights = room(product_, pairs_ * products);
  std::fill_n(weights, pairs_ * products, T{});
  for (Index k = 0; k < r_; ++k) {
    for (const Term& one : model_.terms_of(g, k)) {
      const T* row = phi_.data() + one.coefficient * size_;
      for (Index h = 0; h < r_; ++h) {
        T* __restrict out = weights + triangle(one.visit) * products + pair(k, h);
        for (const Term& other : model_.terms_of(g, h)) {
          if (other.visit <= one.visit) {
            out[other.visit * products] += one.weight * other.weight * row[other.coefficient];
          }
        }
      }
    }
  }
  multiply_(Rows{sums_->of(starts_[g]), patterns_in(g), sums_->size()},
            Rows{weights, pairs_, products}, products, leverages_.data() + starts_[g] * pairs_);
}

template <class T>
MONOMISS_INLINE void Likelihood<T>::load_inverse(Index pattern, const Visits& seen) {
  const Index n = seen.count;
  for_each_pair(n, [&](Index, Index i, Index j) {
    own_[i * n + j] = own_[j * n + i] = a_[(triangle(seen[i]) + seen[j]) * patterns_ + pattern];
  });
}

// The pattern's column of `out` becomes own_ middle_ own_.
template <class T>
MONOMISS_INLINE void Likelihood<T>::store_sandwich(Index pattern, const Visits& seen,
                                                   std::vector<T>& out) {
  const Index n = seen.count;
  const T* __restrict inverse = own_.data();
  T* __restrict half = half_.data();
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < n; ++k) {
      half[k] = dot(inverse + i * n, middle_.data() + k * n, n);
    }
    for (Index j = 0; j <= i; ++j) {
      out[(triangle(seen[i]) + seen[j]) * patterns_ + pattern] = dot(half, inverse + j * n, n);
    }
  }
}

template <class T>
void Likelihood<T>::differentiate_pattern(Index pattern) {
  const Index g = sums_->patterns[pattern].group;
  Visits seen(model_, sums_->patterns[pattern]);
  const T* sums = sums_->of(pattern);
  const T* slopes = this->slopes(g);
  T* __restrict residuals = residuals_.data() + model_.covariance_of(g) * pairs_;
  with_size(seen.count, [&](auto n) __attribute__((flatten)) {
    seen.count = n;
    T* __restrict cross = cross_.data();  // the sum of x (y - X beta)'
    for (Index k = 0; k < r_; ++k) {
      for (Index j = 0; j < n; ++j) {
        cross[k * n + j] = sums[triangle(r_ + seen[j]) + k];
      }
      for (Index h = 0; h < r_; ++h) {
        for (Index j = 0; j < n; ++j) {
          cross[k * n + j] -= sums[pair(k, h)] * slopes[h * p_ + seen[j]];
        }
      }
    }
    for_each_pair(n, [&](Index, Index i, Index j) {
      const Index a = triangle(seen[i]) + seen[j];
      const T* row = sums + triangle(r_ + seen[i]);
      T squares = row[r_ + seen[j]];
      for (Index k = 0; k < r_; ++k) {
        squares -= row[k] * slopes[k * p_ + seen[j]] + slopes[k * p_ + seen[i]] * cross[k * n + j];
      }
      residuals[a] += squares;
      middle_[i * n + j] = middle_[j * n + i] = squares + leverages_[pattern * pairs_ + a];
    });
    load_inverse(pattern, seen);
    store_sandwich(pattern, seen, spread_);
    for (Index k = 0; k < r_; ++k) {
      for (Index j = 0; j < n; ++j) {
        z_[(k * p_ + seen[j]) * patterns_ + pattern] = dot(cross + k * n, own_.data() + j * n, n);
      }
    }
  });
  if (p_ > 16) {
    multiply_.stop.check();
  }
}

template <class T>
void Likelihood<T>::sum_residuals(std::vector<T>& sums, std::vector<T>& counts) const {
  sums = residuals_;
  counts.assign(sums.size(), T{});
  for (Index pattern = 0; pattern < patterns_; ++pattern) {
    const Visits seen(model_, sums_->patterns[pattern]);
    T* own = counts.data() + model_.covariance_of(sums_->patterns[pattern].group) * pairs_;
    for_each_pair(seen.count, [&](Index, Index i, Index j) {
      own[triangle(seen[i]) + seen[j]] += regressors_[pattern];
    });
  }
}

// hessian_ becomes the sum over the patterns of tr(E_a A E_b M), where M is a weighted sum of the
// spread and of the count times A.
template <class T>
void Likelihood<T>::find_traces(double on_spread, double on_counts) {
  for (Index at = 0; at < pairs_ * patterns_; at += patterns_) {
    for (Index i = 0; i < patterns_; ++i) {
      weighted_[at + i] = on_spread * spread_[at + i] + on_counts * regressors_[i] * a_[at + i];
    }
  }
  const Index n = model_.entries();
  hessian_.assign(n * n, T{});
  T* t = room(product_, pairs_ * pairs_);
  for (Index c = 0; c < model_.covariances(); ++c) {
    multiply_(in_group(a_, c), in_group(weighted_, c), model_.separate ? patterns_in(c) : patterns_,
              t);
    T* __restrict out = hessian_.data() + c * pairs_ * (n + 1);
    for_each_pair(p_, [&](Index b, Index k, Index l) {
      const Index* with_k = pair_.data() + k * p_;
      const Index* with_l = pair_.data() + l * p_;
      for_each_pair(k + 1, [&](Index a, Index i, Index j) {
        if (a <= b) {
          out[a * n + b] = out[b * n + a] =
              t[with_k[j] * pairs_ + with_l[i]] + t[with_l[j] * pairs_ + with_k[i]] +
              t[with_k[i] * pairs_ + with_l[j]] + t[with_l[i] * pairs_ + with_k[j]];
        }
      });
      if (p_ > 16) {
        multiply_.stop.check();
      }
    });
  }
}

template <class T>
const std::vector<T>& Likelihood<T>::expected_hessian() {
  find_traces(0, 1);
  return hessian_;
}

template <class T>
const std::vector<T>& Likelihood<T>::hessian(bool whole) {
  const Index n = model_.entries();
  const Index square = size_ * size_;
  find_traces(2, -1);
  find_u();
  T* scaled = room(product_, n * (size_ + n));
  multiply_(Rows{u_.data(), n, size_}, Rows{phi_.data(), size_, size_}, size_, scaled);
  multiply_(Rows{scaled, n, size_}, Rows{u_.data(), n, size_}, size_, scaled + n * size_, true);
  for (Index i = 0; i < n * n; ++i) {
    hessian_[i] -= 2.0 * scaled[n * size_ + i];
  }
  if (!whole) {
    return hessian_;
  }
  p_all_.assign(n * square, T{});
  for (Index g = 0; g < model_.groups; ++g) {
    for_each_pair(r_, [&](Index, Index k, Index h) { find_p(g, k, h); });
  }
  p_phi_.resize(n * square);
  multiply_(Rows{p_all_.data(), n * size_, size_}, Rows{phi_.data(), size_, size_}, size_,
            p_phi_.data());
  if (model_.reml) {  // less tr(P_a Phi P_b Phi)
    for (Index at = 0; at < n * square; at += square) {
      for (Index i = 0; i < size_; ++i) {
        for (Index j = 0; j < size_; ++j) {
          p_all_[at + i * size_ + j] = p_phi_[at + j * size_ + i];
        }
      }
    }
    T* traces = room(product_, n * n);
    multiply_(Rows{p_phi_.data(), n, square}, Rows{p_all_.data(), n, square}, square, traces, true);
    for (Index i = 0; i < n * n; ++i) {
      hessian_[i] -= traces[i];
    }
  }
  return hessian_;
}

// This and P are sums over the patterns of products of two entries, so matrix products give them.
template <class T>
void Likelihood<T>::find_u() {
  u_.assign(model_.entries() * size_, T{});
  T* az = room(product_, pairs_ * r_ * p_);
  for (Index g = 0; g < model_.groups; ++g) {
    multiply_(in_group(a_, g), in_group(z_, g), patterns_in(g), az);
    T* __restrict u = u_.data() + model_.covariance_of(g) * pairs_ * size_;
    for (Index k = 0; k < r_; ++k) {
      for (const Term& term : model_.terms_of(g, k)) {
        const Index* pairs = pair_.data() + term.visit * p_;
        for_each_pair(p_, [&](Index a, Index v, Index w) {
          u[a * size_ + term.coefficient] +=
              term.weight * (az[(pairs[v] * r_ + k) * p_ + w] + az[(pairs[w] * r_ + k) * p_ + v]);
        });
      }
    }
  }
}

// Adds the part of each P_a that comes from regressors k >= h in group g.
template <class T>
void Likelihood<T>::find_p(Index g, Index k, Index h) {
  const T* products = regressors_.data() + pair(k, h) * patterns_;
  for (Index at = 0; at < pairs_ * patterns_; at += patterns_) {
    for (Index i = starts_[g]; i < starts_[g + 1]; ++i) {
      weighted_[at + i] = products[i] * a_[at + i];
    }
  }
  T* t = room(product_, pairs_ * pairs_);
  multiply_(in_group(weighted_, g), in_group(a_, g), patterns_in(g), t, true);
  T* __restrict out = p_all_.data() + model_.covariance_of(g) * pairs_ * size_ * size_;
  for_each_pair(p_, [&](Index, Index v, Index w) {
    const Index* with_v = pair_.data() + v * p_;
    const Index* with_w = pair_.data() + w * p_;
    for (const Term& one : model_.terms_of(g, k)) {
      const T* first = t + with_v[one.visit] * pairs_;
      const T* second = t + with_w[one.visit] * pairs_;
      for (const Term& other : model_.terms_of(g, h)) {
        const T entry =
            one.weight * other.weight * (first[with_w[other.visit]] + second[with_v[other.visit]]);
        out[one.coefficient * size_ + other.coefficient] += entry;
        if (h < k) {
          out[other.coefficient * size_ + one.coefficient] += entry;
        }
      }
    }
    out += size_ * size_;
    if (p_ > 16) {
      multiply_.stop.check();
    }
  });
}

template <class T>
const std::vector<T>& Likelihood<T>::sum_q(const std::vector<T>& w) {
  std::fill(weighted_.begin(), weighted_.end(), T{});
  const Index stride = model_.entries();
  for (Index pattern = 0; pattern < patterns_; ++pattern) {
    const Visits seen(model_, sums_->patterns[pattern]);
    const Index n = seen.count;
    const Index first = model_.covariance_of(sums_->patterns[pattern].group) * pairs_;
    load_inverse(pattern, seen);
    for_each_pair(n, [&](Index, Index i, Index l) {
      const Index* with_l = pair_.data() + seen[l] * p_;
      T sum{};
      for (Index j = 0; j < n; ++j) {
        const T* row = w.data() + (first + pair_[seen[i] * p_ + seen[j]]) * stride + first;
        T part = row[with_l[seen[l]]] * own_[j * n + l];
        for (Index k = 0; k < n; ++k) {
          part += row[with_l[seen[k]]] * own_[j * n + k];
        }
        sum += i == j ? 2.0 * part : part;
      }
      middle_[i * n + l] = middle_[l * n + i] = sum;
    });
    store_sandwich(pattern, seen, weighted_);
    if (p_ > 16) {
      multiply_.stop.check();
    }
  }
  std::vector<T> packed(triangle(size_));
  sum_forms(weighted_, packed);
  T* out = room(product_, size_ * size_);
  for_each_pair(size_, [&](Index a, Index i, Index j) {
    out[i * size_ + j] = out[j * size_ + i] = packed[a];
  });
  return product_;
}

template class Likelihood<double>;
template class Likelihood<Lanes>;

}  // namespace monomiss::model
