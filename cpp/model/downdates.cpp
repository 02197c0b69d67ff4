#include "model/downdates.hpp"

namespace monomiss::model {
namespace {

constexpr double kLeastSpare = 1e-9;  // of 1 - h; with less, the subject alone sets a coefficient

MONOMISS_INLINE void fill(Lanes* __restrict out, Index n, double value) {
  std::fill_n(out, n, broadcast<Lanes>(value));
}

MONOMISS_INLINE void add(Lanes* __restrict out, Index n, double multiple, const Lanes* x) {
  for (Index i = 0; i < n; ++i) {
    out[i] += multiple * x[i];
  }
}

// out = start + the sum of the products of two sets of `count` columns, in one pass.
template <Index Stride>
MONOMISS_INLINE void combine(Lanes* __restrict out, Index n, double start, const Lanes* left,
                             const Lanes* right, Index count) {
  with_size(count, [&](auto terms) {
    for (Index i = 0; i < n; ++i) {
      auto sum = broadcast<Lanes>(start);
      for (Index k = 0; k < terms; ++k) {
        sum += left[k * Stride + i] * right[k * Stride + i];
      }
      out[i] = sum;
    }
  });
}

}  // namespace

Downdates::Downdates(const Model& model, const Imputation& imputation, Stop stop)
    : model_(model),
      imputation_(imputation),
      stop_(stop),
      m_(model.groups),
      p_(model.visits),
      q_(model.covariates),
      terms_(static_cast<Index>(imputation.deltas.size()) / (m_ * p_)),
      regressions_(model),
      inverses_(p_ + 1),
      gaps_((p_ + 1) * m_ * (q_ + p_)),
      classes_(m_ * p_ * (1 + q_)),
      full_shifts_(m_ * p_),
      deviations_(q_ + p_ + 1),
      solved_(deviations_ + q_ + p_),
      factor_(solved_ + q_ + p_),
      levers_(factor_ + 3),
      slopes_(levers_ + m_),
      effects_(slopes_ + triangle(p_)),
      errors_(effects_ + m_ * p_),
      results_(errors_ + p_),
      columns_((results_ + m_ * terms_) * kColumn) {
  for (const auto& shifts : imputation.strategies[0].shifts) {
    for (const Shift& shift : shifts) {
      shifts_all_alike_ = shifts_all_alike_ && shift.own == 0;
    }
  }
}

bool Downdates::run(const DataSets& data, Index set, const Standardised<double>& sums,
                    double* effects, double* without, Index stride) {
  sums_ = &sums;
  if (!shifts_all_alike_ || regressions_.fit(sums, kRankTolerance, stop_) == 0) {
    return false;
  }
  prepare();
  group_ = -1;
  load(data.groups[0], set, 0, 0);
  analyse_block();
  for (Index i = 0; i < m_ * terms_; ++i) {
    effects[i] = column(results_, i)[0][0] * sums.unit;
  }
  for (group_ = 0; group_ < m_; ++group_) {
    const GroupRows& rows = data.groups[group_];
    for (Index first = 0; first < rows.count; first += kBlock) {
      stop_.check();
      const Index count = std::min(kBlock, rows.count - first);
      load(rows, set, first, count);
      if (!analyse_block()) {
        return false;
      }
      for (Index i = 0; i < m_ * terms_; ++i) {
        const auto* found = reinterpret_cast<const double*>(column(results_, i));
        std::transform(found, found + count, without + i * stride,
                       [&](double x) { return x * sums.unit; });
      }
      without += count;
    }
  }
  return true;
}

void Downdates::prepare() {
  const Index control = imputation_.control;
  for (Index l = 0; l <= p_; ++l) {
    const Level<double>& level = regressions_[l];
    const Index n = std::max(q_, level.size - 1);
    inverses_[l].resize(n * n);
    level.inverse.write(n, inverses_[l].data(), stop_);
    for (Index g = 0; g < m_; ++g) {
      for (Index v = 0; v < level.size; ++v) {
        gaps_[(l * m_ + g) * (q_ + p_) + v] = (sums_->anchor(g)[v] - sums_->anchor(control)[v]) +
                                              (level.mean(g)[v] - level.mean(control)[v]);
      }
    }
  }
  prepare_classes();
}

// For those of a group who left before a visit: their share of the group, and the slopes of their
// indicator on the covariates.
void Downdates::prepare_classes() {
  const Level<double>& all = regressions_[0];
  std::vector<double> sum(q_);
  for (Index g = 0; g < m_; ++g) {
    for (Index after = 0; after < p_; ++after) {
      const Level<double>& some = regressions_[after];
      const Level<double>& later = regressions_[after + 1];
      double* out = &classes_[(g * p_ + after) * (1 + q_)];
      out[0] = (some.counts[g] - later.counts[g]) / all.counts[g];
      for (Index k = 0; k < q_; ++k) {
        sum[k] = some.counts[g] * (some.mean(g)[k] - all.mean(g)[k]) -
                 later.counts[g] * (later.mean(g)[k] - all.mean(g)[k]);
      }
      all.inverse.solve(sum.data(), out + 1);
    }
  }
}

// A spare lane, like a row without its covariates, has -1 visits.
void Downdates::load(const GroupRows& rows, Index set, Index first, Index count) {
  n_ = std::max<Index>(1, (count + kLanes - 1) / kLanes);
  Lanes* __restrict visits = column(values_, q_ + p_);
  fill(visits, n_, 0);
  const double* from = rows.data + set * rows.set_stride + first * rows.row_stride;
  for (Index v = 0; v < q_ + p_; ++v) {
    Lanes* values = column(values_, v);
    auto* each = reinterpret_cast<double*>(values);
    values[n_ - 1] = broadcast<Lanes>(std::nan(""));
    for (Index r = 0; r < count; ++r) {
      each[r] = from[r * rows.row_stride + rows.columns[v]];
    }
    const double scale = v < q_ ? 1 : 1 / sums_->unit;
    const double anchor = sums_->anchor(std::max<Index>(group_, 0))[v];
    for (Index i = 0; i < n_; ++i) {
      const auto present = absolute(values[i]) >= 0.0;
      values[i] = values[i] * scale - anchor;
      if (v < q_) {
        visits[i] = present ? visits[i] : broadcast<Lanes>(-1.0);
      } else {
        visits[i] = present ? visits[i] + 1.0 : visits[i];
      }
    }
  }
  for (Index r = count; r < n_ * kLanes; ++r) {
    visits[r / kLanes][r % kLanes] = -1;
  }
}

// Leaves each subject out of the level's regression. That keeps their deviations, 1 / (1 - h) and
// levers, with zeros for those who are not in it. At visit j = level - 1 it gives the slopes on the
// earlier visits and each group's effect. False if a subject alone sets a difference or such a
// slope.
template <class Size>
bool Downdates::leave_out(Index level, Size regressors) {
  const Index n = regressors;
  const Level<double>& fit = regressions_[level];
  const Index g = std::max<Index>(group_, 0);
  const Index q = q_;
  const Index j = level - 1;
  const Index control = imputation_.control;
  const double* __restrict mean = fit.mean(g);
  const double* __restrict inverse = inverses_[level].data();
  const double* __restrict residual = level > 0 ? fit.inverse.row(n) : nullptr;
  const double* __restrict gaps = &gaps_[level * m_ * (q_ + p_)];
  const double share = 1 / fit.counts[g];
  const Lanes* __restrict values = column(values_);
  const Lanes* __restrict visits = column(values_, q_ + p_);
  Lanes* __restrict deviations = column(deviations_);
  Lanes* __restrict factors = column(factor_);
  Lanes* __restrict pulls = column(factor_, 1);  // e / (1 - h)
  Lanes* __restrict solved = column(solved_);
  Lanes* __restrict slopes = column(slopes_, triangle(std::max<Index>(j, 0)));
  const Index length = n_;
  unsigned alone = 0;
  for (Index i = 0; i < length; ++i) {
    const auto is_in = visits[i] >= static_cast<double>(level);
    MONOMISS_UNROLL
    for (Index v = 0; v < n; ++v) {
      deviations[v * kColumn + i] = is_in ? values[v * kColumn + i] - mean[v] : Lanes{};
    }
    auto leverage = broadcast<Lanes>(share);
    MONOMISS_UNROLL
    for (Index v = 0; v < n; ++v) {
      solved[v * kColumn + i] = weighted(inverse + v * n, deviations + i, n);
      leverage += solved[v * kColumn + i] * deviations[v * kColumn + i];
    }
    factors[i] = is_in ? 1.0 - leverage : broadcast<Lanes>(HUGE_VAL);
    if (level > 0) {
      const Lanes last = is_in ? values[n * kColumn + i] - mean[n] : Lanes{};
      pulls[i] = weighted(residual, deviations + i, n) + last;
    }
  }
  for (Index i = 0; i < length; ++i) {  // apart, so that the divisions overlap
    alone |= lanes_not_less(broadcast<Lanes>(kLeastSpare), factors[i]);
    factors[i] = factors[i] > kLeastSpare ? 1.0 / factors[i] : Lanes{};
    pulls[i] *= factors[i];
  }
  for (Index h = 0; h < m_; ++h) {
    const double* __restrict gap = gaps + h * (q_ + p_);
    const double own = ((control == g ? 1 : 0) - (h == g ? 1 : 0)) * share;
    Lanes* __restrict levers = column(levers_, h);
    for (Index i = 0; i < length && h != control; ++i) {
      levers[i] = own + weighted(gap, solved + i, n);
    }
  }
  for (Index t = 0; t < j; ++t) {
    const double slope = fit.slope(q + t);
    for (Index i = 0; i < length; ++i) {
      slopes[t * kColumn + i] = slope - pulls[i] * solved[(q + t) * kColumn + i];
    }
  }
  return alone == 0 || are_harmless(level, n);
}

// Whether those who alone set a coefficient set only those of covariates.
bool Downdates::are_harmless(Index level, Index n) {
  bool sound = true;
  for (Index r = 0; r < n_ * kLanes; ++r) {
    const auto at = [&](Index first, Index i) { return column(first, i)[r / kLanes][r % kLanes]; };
    if (at(factor_, 0) != 0 || at(values_, q_ + p_) < static_cast<double>(level)) {
      continue;
    }
    for (Index h = 0; h < m_; ++h) {
      sound = sound && (h == imputation_.control || std::abs(at(levers_, h)) < 1e-8);
    }
    for (Index v = q_; v < n; ++v) {
      sound = sound && at(solved_, v) * at(solved_, v) < 1e-16 * inverses_[level][v * n + v];
    }
  }
  return sound;
}

// Each group's effect at visit j.
void Downdates::downdate_visit(Index j) {
  const Level<double>& fit = regressions_[j + 1];
  const Index length = n_;
  const Lanes* pulls = column(factor_, 1);
  const Lanes* slopes = column(slopes_, triangle(j));
  for (Index g = 0; g < m_; ++g) {
    if (g == imputation_.control) {
      continue;
    }
    Lanes* effects = column(effects_, g * p_);
    const Lanes* levers = column(levers_, g);
    const double own =
        dot(fit.inverse.row(q_ + j), &gaps_[((j + 1) * m_ + g) * (q_ + p_)], q_ + j + 1);
    with_size(j, [&](auto earlier) {
      for (Index i = 0; i < length; ++i) {
        Lanes sum = own + pulls[i] * levers[i];
        for (Index t = 0; t < earlier; ++t) {
          sum += slopes[t * kColumn + i] * effects[t * kColumn + i];
        }
        effects[earlier * kColumn + i] = sum;
      }
    });
    if (imputation_.weights[j] != 0) {
      add(column(results_, g * terms_), length, imputation_.weights[j], effects + j * kColumn);
    }
  }
}

// What the strategy adds to the weighted sum of those of group g who left before that visit.
void Downdates::find_shift(Index g, Index after, Lanes* out) {
  fill(out, n_, 0);
  Index first = p_;
  for (const Shift& shift : imputation_.strategies[0].shifts[after]) {
    first = std::min(first, shift.visit);
  }
  for (Index j = first; j < p_; ++j) {
    Lanes* error = column(errors_, j);  // the filled value less the assumed mean
    if (first < after) {
      combine<kColumn>(error, n_, 0, column(slopes_, triangle(j) + first), column(errors_, first),
                       j < after ? 0 : j - first);
    }
    if (j >= after && first < after && imputation_.weights[j] != 0) {
      add(out, n_, imputation_.weights[j], error);
    }
    for (const Shift& shift : imputation_.strategies[0].shifts[after]) {
      if (shift.visit == j && j < after) {
        add(error, n_, shift.gap, column(effects_, g * p_ + shift.from));
      } else if (shift.visit == j && imputation_.weights[j] != 0) {
        add(out, n_, -shift.gap * imputation_.weights[j], column(effects_, g * p_ + shift.from));
      }
    }
  }
}

// Those subjects' shifts, times the differences when their indicator is regressed.
void Downdates::add_class(Index g, Index after) {
  const Index length = n_;
  const double* regression = &classes_[(g * p_ + after) * (1 + q_)];
  const bool shifts = g != imputation_.control && !imputation_.strategies[0].shifts[after].empty();
  const auto delta_of = [&](Index term) {
    const double* deltas = &imputation_.deltas[(term * m_ + g) * p_];
    return dot(deltas + after, &imputation_.weights[after], p_ - after) / sums_->unit;
  };
  if (regression[0] == 0 || !(shifts || terms_ > 1 || delta_of(0) != 0)) {
    return;
  }
  Lanes* __restrict pull = column(factor_, 1);
  Lanes* __restrict shift = column(factor_, 2);
  const Lanes* visits = column(values_, q_ + p_);
  const Lanes* factor = column(factor_);
  const Lanes* deviations = column(deviations_);
  const double outside = g == group_ ? regression[0] : 0;
  const double inside = g == group_ ? regression[0] - 1 : 0;
  with_size<2>(q_, [&](auto q) {
    for (Index i = 0; i < length; ++i) {
      const Lanes own = visits[i] == static_cast<double>(after) ? broadcast<Lanes>(inside)
                                                                : broadcast<Lanes>(outside);
      pull[i] = (own + weighted(regression + 1, deviations + i, q)) * factor[i];
    }
  });
  if (shifts && (group_ < 0 || !imputation_.anchored)) {
    find_shift(g, after, shift);
    full_shifts_[g * p_ + after] = shift[0][0];
  } else {
    fill(shift, length, shifts ? full_shifts_[g * p_ + after] : 0);
  }
  for (Index h = 0; h < m_; ++h) {
    const double own = (h == g ? 1 : 0) - (imputation_.control == g ? 1 : 0);
    const double share = own * regression[0] - dot(regression + 1, &gaps_[h * (q_ + p_)], q_);
    const Lanes* lever = column(levers_, h);
    for (Index term = 0; term < terms_ && h != imputation_.control; ++term) {
      Lanes* __restrict out = column(results_, h * terms_ + term);
      const double delta = delta_of(term);
      if (term == 0) {
        for (Index i = 0; i < length; ++i) {
          out[i] += (share - pull[i] * lever[i]) * (shift[i] + delta);
        }
      } else if (delta != 0) {
        for (Index i = 0; i < length; ++i) {
          out[i] += (share - pull[i] * lever[i]) * delta;
        }
      }
    }
  }
}

bool Downdates::analyse_block() {
  for (Index i = 0; i < m_ * terms_; ++i) {
    fill(column(results_, i), n_, 0);
  }
  bool sound = true;
  const auto visit = [&](Index level) {
    with_size(q_ + std::max<Index>(level - 1, 0), [&](auto n) { sound = leave_out(level, n); });
  };
  for (Index j = 0; j < p_ && sound; ++j) {
    visit(j + 1);
    downdate_visit(j);
  }
  if (sound) {
    visit(0);
  }
  if (!sound) {
    return false;
  }
  for (Index g = 0; g < m_; ++g) {
    for (Index after = 0; after < p_; ++after) {
      add_class(g, after);
    }
  }
  return true;
}

}  // namespace monomiss::model
