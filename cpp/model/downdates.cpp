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

MONOMISS_INLINE void add(Lanes* __restrict out, Index n, const Lanes* x, const Lanes* y) {
  for (Index i = 0; i < n; ++i) {
    out[i] += x[i] * y[i];
  }
}

// out = start + the sum of multiples of `count` columns, in one pass.
template <Index Stride>
MONOMISS_INLINE void combine(Lanes* __restrict out, Index n, double start, const double* multiples,
                             const Lanes* columns, Index count) {
  with_size(count, [&](auto terms) {
    for (Index i = 0; i < n; ++i) {
      auto sum = broadcast<Lanes>(start);
      for (Index k = 0; k < terms; ++k) {
        sum += multiples[k] * columns[k * Stride + i];
      }
      out[i] = sum;
    }
  });
}

// The same with the products of two sets of columns.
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

// For each subject in the level's regression, the deviations, the solved deviations, 1 / (1 - h)
// and the levers; zeros for the others. False if a subject alone sets a difference or a visit's
// slope.
bool Downdates::leave_out(Index level) {
  const Index length = n_;
  const Level<double>& fit = regressions_[level];
  const Index n = std::max(q_, fit.size - 1);
  const Index g = std::max<Index>(group_, 0);
  const Lanes* visits = column(values_, q_ + p_);
  const auto least = static_cast<double>(level);
  for (Index v = 0; v < fit.size; ++v) {
    const Lanes* values = column(values_, v);
    Lanes* __restrict out = column(deviations_, v);
    const double mean = fit.mean(g)[v];
    for (Index i = 0; i < length; ++i) {
      out[i] = visits[i] >= least ? values[i] - mean : Lanes{};
    }
  }
  Lanes* factor = column(factor_);
  for (Index v = 0; v < n; ++v) {
    combine<kColumn>(column(solved_, v), length, 0, &inverses_[level][v * n], column(deviations_),
                     n);
  }
  combine<kColumn>(factor, length, 1 / fit.counts[g], column(solved_), column(deviations_), n);
  for (Index h = 0; h < m_; ++h) {
    if (h != imputation_.control) {
      const double own = (imputation_.control == g ? 1 : 0) - (h == g ? 1 : 0);
      combine<kColumn>(column(levers_, h), length, own / fit.counts[g],
                       &gaps_[(level * m_ + h) * (q_ + p_)], column(solved_), n);
    }
  }
  bool sound = true;
  for (Index i = 0; i < length; ++i) {
    const Lanes spare = visits[i] >= least ? 1.0 - factor[i] : broadcast<Lanes>(HUGE_VAL);
    factor[i] = spare > kLeastSpare ? 1.0 / spare : Lanes{};
    for_each_lane(lanes_not_less(broadcast<Lanes>(kLeastSpare), spare), [&](int lane) {
      for (Index h = 0; h < m_; ++h) {
        sound = sound && (h == imputation_.control || std::abs(column(levers_, h)[i][lane]) < 1e-8);
      }
      for (Index v = q_; v < n; ++v) {
        const double slope = column(solved_, v)[i][lane];
        sound = sound && slope * slope < 1e-16 * inverses_[level][v * n + v];
      }
    });
  }
  return sound;
}

// Visit j's slopes on the earlier visits, and each group's effect at it.
void Downdates::downdate_visit(Index j) {
  const Level<double>& fit = regressions_[j + 1];
  const Index n = n_;
  Lanes* __restrict pull = column(factor_, 1);  // e / (1 - h)
  combine<kColumn>(pull, n, 0, fit.inverse.row(q_ + j), column(deviations_), q_ + j + 1);
  const Lanes* factor = column(factor_);
  for (Index i = 0; i < n; ++i) {
    pull[i] *= factor[i];
  }
  for (Index t = 0; t < j; ++t) {
    Lanes* __restrict slopes = column(slopes_, triangle(j) + t);
    const Lanes* solved = column(solved_, q_ + t);
    const double slope = fit.slope(q_ + t);
    for (Index i = 0; i < n; ++i) {
      slopes[i] = slope - pull[i] * solved[i];
    }
  }
  for (Index g = 0; g < m_; ++g) {
    if (g != imputation_.control) {
      Lanes* effect = column(effects_, g * p_ + j);
      const double own =
          dot(fit.inverse.row(q_ + j), &gaps_[((j + 1) * m_ + g) * (q_ + p_)], q_ + j + 1);
      combine<kColumn>(effect, n, own, column(slopes_, triangle(j)), column(effects_, g * p_), j);
      add(effect, n, pull, column(levers_, g));
      if (imputation_.weights[j] != 0) {
        add(column(results_, g * terms_), n, imputation_.weights[j], effect);
      }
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
  const double member = g == group_ ? 1 : 0;
  for (Index i = 0; i < length; ++i) {
    pull[i] =
        member * (visits[i] == static_cast<double>(after) ? broadcast<Lanes>(regression[0] - 1)
                                                          : broadcast<Lanes>(regression[0]));
  }
  for (Index k = 0; k < q_; ++k) {
    add(pull, length, regression[1 + k], column(deviations_, k));
  }
  if (shifts && (group_ < 0 || !imputation_.anchored)) {
    find_shift(g, after, shift);
    full_shifts_[g * p_ + after] = shift[0][0];
  } else {
    fill(shift, length, shifts ? full_shifts_[g * p_ + after] : 0);
  }
  const Lanes* factor = column(factor_);
  for (Index h = 0; h < m_; ++h) {
    const double own = (h == g ? 1 : 0) - (imputation_.control == g ? 1 : 0);
    const double share = own * regression[0] - dot(regression + 1, &gaps_[h * (q_ + p_)], q_);
    const Lanes* lever = column(levers_, h);
    for (Index term = 0; term < terms_ && h != imputation_.control; ++term) {
      Lanes* __restrict out = column(results_, h * terms_ + term);
      const double delta = delta_of(term);
      for (Index i = 0; i < length && (term == 0 || delta != 0); ++i) {
        const Lanes amount = term == 0 ? shift[i] + delta : broadcast<Lanes>(delta);
        out[i] += (share - pull[i] * factor[i] * lever[i]) * amount;
      }
    }
  }
}

bool Downdates::analyse_block() {
  for (Index i = 0; i < m_ * terms_; ++i) {
    fill(column(results_, i), n_, 0);
  }
  for (Index j = 0; j < p_; ++j) {
    if (!leave_out(j + 1)) {
      return false;
    }
    downdate_visit(j);
  }
  if (!leave_out(0)) {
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
