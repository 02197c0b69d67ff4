#include "model/iteration.hpp"

#include <utility>

namespace monomiss::model {
namespace {

constexpr Index kMostSteps = 200;
constexpr Index kMostScoringSteps = 6;
constexpr Index kMostRoundsInLanes = 30;
constexpr double kNear = 4;  // the decrement of a scoring step after which Newton's method starts

template <class Holds>
unsigned lanes_where(unsigned lanes, Holds holds) {
  unsigned found = 0;
  for_each_lane(lanes, [&](int lane) { found |= holds(lane) ? 1U << lane : 0; });
  return found;
}

// Takes variable k out of the later ones, in a packed scatter, where its pivot is above `least`.
template <class T>
void eliminate(std::vector<T>& a, Index n, Index k, T least) {
  const T reciprocal = a[pair(k, k)] > least ? 1.0 / a[pair(k, k)] : T{};
  for (Index i = k + 1; i < n; ++i) {
    const T slope = a[triangle(i) + k] * reciprocal;
    for (Index j = k + 1; j <= i; ++j) {
      a[triangle(i) + j] -= slope * a[triangle(j) + k];
    }
  }
}

}  // namespace

template <class T>
Iteration<T>::Iteration(const Model& model, Multiplier multiplier, bool leaves_out)
    : likelihood_(model, multiplier),
      model_(model),
      n_(model.parameters()),
      parameters_(model),
      hessian_(n_),
      trial_hessian_(n_),
      values_(n_),
      trial_(n_),
      step_(n_),
      gradient_(n_),
      entries_(model.entries()),
      packed_(triangle(n_)),
      work_(n_),
      leaves_out_(leaves_out) {}

template <class T>
Outcome Iteration<T>::outcome(int lane) const {
  Outcome found = (converged_ >> lane & 1) != 0 ? Outcome{} : fault_;
  found.steps = progress_[lane].steps;
  return found;
}

template <class T>
unsigned Iteration<T>::fit(const Standardised<T>& sums) {
  likelihood_.bind(sums);
  progress_ = {};
  converged_ = newton_ = roughed_ = 0;
  unsigned lanes = kAllLanes<T>;
  for (Index i = 0; lanes != 0 && i < model_.covariances() * model_.visits; ++i) {
    fault_ = {kDetermined, i / model_.visits, i % model_.visits};
    if (parameters_.has_own_variance(fault_.position)) {
      lanes &= ~determined(sums, fault_.covariance, fault_.position);
    }
  }
  lanes = lanes == 0 ? 0 : start(lanes);
  if (lanes != 0) {
    converged_ = confirm(minimise(lanes, kWidth<T> == 1 ? 1e-18 : 1e-16, 30));
    if (converged_ == 0) {
      blame();
    }
  }
  return converged_;
}

// One subject hardly changes the Hessian, so that of the full data serves while it gains at all.
template <class T>
unsigned Iteration<T>::refit(const Standardised<T>& sums, const Iteration<double>& near) {
  likelihood_.bind(sums);
  progress_ = {};
  converged_ = 0;
  newton_ = roughed_ = kAllLanes<T>;
  hessian_.broadcast_from(near.hessian(), n_);
  std::transform(near.values().begin(), near.values().end(), values_.begin(),
                 [](double x) { return broadcast<T>(x); });
  return minimise(kAllLanes<T> & ~move_to(values_), 1e-16, 4);
}

template <class T>
unsigned Iteration<T>::move_to(const std::vector<T>& values) {
  likelihood_.multiplier().stop.check();
  parameters_.write_entries(values, entries_);
  return likelihood_.move_to(entries_, leaves_out_);
}

// The lanes in which the groups of a covariance and the covariates leave a visit no variance,
// although it has subjects to spare. The likelihood is then unbounded, but may have a peak that the
// steps would find.
template <class T>
unsigned Iteration<T>::determined(const Standardised<T>& sums, Index covariance, Index visit) {
  const Index r = model_.regressors();
  std::vector<T> group(triangle(r + 1), T{});
  std::vector<T> scatter = group;
  std::vector<T> squares(r + 1, T{});
  const bool has_own_means = model_.shifts == Shifts::kEachGroup;
  T spare{};
  for (Index i = 0; i < sums.count(); ++i) {
    const Pattern& own = sums.patterns[i];
    if (model_.covariance_of(own.group) == covariance && r - 1 + visit < own.fitted &&
        std::binary_search(own.seen.begin(), own.seen.end(), r - 1 + visit)) {
      for_each_pair(r + 1, [&](Index a, Index k, Index h) {
        group[a] += sums.of(i)[triangle(k < r ? k : r + visit) + (h < r ? h : r + visit)];
      });
    }
    if (i + 1 == sums.count() || (has_own_means && sums.patterns[i + 1].group != own.group)) {
      spare += maximum(group[0] - 1.0, T{});
      for (Index k = 0; k <= r; ++k) {
        squares[k] += group[pair(k, k)];
      }
      eliminate(group, r + 1, 0, broadcast<T>(0.5));
      for (Index a = 0; a < triangle(r + 1); ++a) {
        scatter[a] += std::exchange(group[a], T{});
      }
    }
  }
  for (Index k = 1; k < r; ++k) {
    const std::vector<Term>& terms = model_.terms_of(covariance, k);
    if (std::any_of(terms.begin(), terms.end(), [&](const Term& x) { return x.visit == visit; })) {
      eliminate(scatter, r + 1, k, kRankTolerance * squares[k]);
      spare -= 1.0;
    }
  }
  return lanes_not_less(spare, broadcast<T>(0.5)) &
         lanes_not_less(kRankTolerance * squares[r], scatter.back());
}

// From the least-squares residuals' covariances, shrunk until they are positive definite.
template <class T>
unsigned Iteration<T>::start(unsigned lanes) {
  for (Index i = 0; i < n_; ++i) {
    values_[i] = broadcast<T>(parameters_.is_variance(i) ? 1.0 : 0.0);
  }
  lanes &= ~move_to(values_);
  unsigned waiting = lanes;
  if (lanes != 0) {
    likelihood_.differentiate();
    std::vector<T> counts;
    likelihood_.sum_residuals(entries_, counts);
    parameters_.start(entries_, counts, work_);
  }
  for (const double kept : {0.99, 0.9, 0.7, 0.4, 0.0}) {
    if (waiting != 0) {
      for (Index i = 0; i < n_; ++i) {
        trial_[i] = parameters_.is_variance(i) ? work_[i] : kept * work_[i];
      }
      copy_lanes(waiting, trial_, values_);
      waiting &= move_to(values_);
    }
  }
  fault_ = likelihood_.fault();
  return lanes & ~waiting;
}

// A Hessian is kept for as long as each step divides the decrement by `least_gain`.
template <class T>
unsigned Iteration<T>::minimise(unsigned lanes, double tolerance, double least_gain) {
  active_ = lanes;
  fresh_ = barred_ = 0;
  for (Index round = 0; active_ != 0 && (kWidth<T> == 1 || round < kMostRoundsInLanes); ++round) {
    if (lanes != 0) {
      choose_steps(lanes, tolerance, least_gain);
    }
    lanes = active_ == 0 ? 0 : try_steps();
  }
  return converged_;
}

template <class T>
void Iteration<T>::differentiate() {
  likelihood_.differentiate();
  parameters_.differentiate(values_);
  parameters_.pull_back(likelihood_.gradient().data(), gradient_.data());
}

// Sets those lanes' steps, and returns the decrements.
template <class T>
T Iteration<T>::solve_with(const Inverse<T>& hessian, unsigned lanes) {
  const T decrement = hessian.solve(gradient_.data(), work_.data());
  copy_lanes(lanes, work_, step_);
  return decrement;
}

// Returns the lanes in which it is positive definite.
template <class T>
unsigned Iteration<T>::factorise(Hessian kind, Inverse<T>& into) {
  const bool observed = kind != Hessian::kExpected;
  parameters_.pull_back_form(
      observed ? likelihood_.hessian(kind == Hessian::kWhole) : likelihood_.expected_hessian(),
      packed_);
  if (observed) {
    parameters_.for_each_curvature(values_, [&](Index entry, Index i, Index j, T value) {
      packed_[triangle(i) + j] += likelihood_.gradient()[entry] * value;
    });
  }
  const Index block = observed ? n_ : model_.structure.parameters;
  return kAllLanes<T> & ~into.compute(packed_.data(), n_, 0, likelihood_.multiplier().stop, block);
}

// Those lanes have their steps. After a whole Hessian, a decrement that stalls is rounding.
template <class T>
void Iteration<T>::settle(unsigned lanes, T decrements, double tolerance, unsigned may_stall) {
  for_each_lane(lanes, [&](int lane) {
    const double now = get_lane(decrements, lane);
    const double before = std::exchange(progress_[lane].decrement, now);
    const bool stalls = (may_stall >> lane & 1) != 0 && now < 1e-10 && now > before / 4;
    converged_ |= now < tolerance || stalls ? newton_ & (1U << lane) : 0;
    progress_[lane].halvings = 0;
  });
}

// For the lanes that have just moved.
template <class T>
void Iteration<T>::choose_steps(unsigned lanes, double tolerance, double least_gain) {
  differentiate();
  const T ceiling = likelihood_.deviance() + likelihood_.rounding();
  for_each_lane(lanes, [&](int lane) { set_lane(ceiling_, lane, get_lane(ceiling, lane)); });
  const unsigned was_fresh = fresh_;
  fresh_ &= ~lanes;
  if (unsigned kept = lanes & newton_; kept != 0) {
    const T decrements = solve_with(hessian_, kept);
    kept = lanes_where(kept, [&](int lane) {
      const double enough = std::max(tolerance, progress_[lane].decrement / least_gain);
      return get_lane(decrements, lane) < enough;
    });
    settle(kept, decrements, tolerance, 0);
    lanes &= ~kept;
  }
  const unsigned near = lanes_where(lanes & ~barred_, [&](int lane) {
    return progress_[lane].decrement < kNear || progress_[lane].steps >= kMostScoringSteps;
  });
  for (const Hessian kind : {Hessian::kWhole, Hessian::kRough}) {
    if (unsigned own = near & (kind == Hessian::kWhole ? roughed_ : ~roughed_); own != 0) {
      own &= factorise(kind, trial_hessian_);
      hessian_.copy_lanes_of(trial_hessian_, own);
      newton_ |= own;
      fresh_ |= kind == Hessian::kWhole ? own : 0;
      settle(own, solve_with(hessian_, own), tolerance, was_fresh);
      lanes &= ~own;
    }
  }
  roughed_ |= near;
  if (lanes != 0) {
    newton_ &= ~lanes;
    barred_ &= ~lanes;
    active_ &= factorise(Hessian::kExpected, trial_hessian_) | ~lanes;
    settle(lanes, solve_with(trial_hessian_, lanes), tolerance, 0);
  }
  active_ &= ~converged_;
  active_ &= ~lanes_where(active_, [&](int lane) { return progress_[lane].steps >= kMostSteps; });
}

// Returns the lanes that moved. The others halve their steps; or, if Newton's step has failed, they
// go back to try scoring.
template <class T>
unsigned Iteration<T>::try_steps() {
  for (Index i = 0; i < n_; ++i) {
    work_[i] = values_[i] - step_[i];
  }
  trial_ = values_;
  copy_lanes(active_, work_, trial_);
  const unsigned faults = move_to(trial_);
  const unsigned moved = active_ & ~(faults | lanes_not_less(likelihood_.deviance(), ceiling_));
  copy_lanes(moved, trial_, values_);
  for_each_lane(moved & ~barred_, [&](int lane) { ++progress_[lane].steps; });
  T factor = broadcast<T>(0.5);
  for_each_lane(active_ & ~moved, [&](int lane) {
    const unsigned bit = 1U << lane;
    if (++progress_[lane].halvings > 2 && (newton_ & bit) != 0) {
      newton_ &= ~bit;
      barred_ |= bit;
      set_lane(factor, lane, 0.0);
    }
    active_ &= progress_[lane].halvings > 30 ? ~bit : ~0U;
  });
  for (T& each : step_) {
    each *= factor;
  }
  return moved;
}

// On a ridge the data say nothing about some parameter, and the Hessian is only rounding.
template <class T>
unsigned Iteration<T>::confirm(unsigned lanes) {
  if (lanes == 0) {
    return 0;
  }
  lanes &= factorise(Hessian::kExpected, trial_hessian_) & factorise(Hessian::kWhole, hessian_);
  for (Index i = 0; i < n_; ++i) {
    lanes &= ~lanes_not_less(1e-8 * hessian_.reciprocal(i), trial_hessian_.reciprocal(i));
  }
  return lanes;
}

// The visit with the least variance left, given those before it, in the first lane.
template <class T>
void Iteration<T>::blame() {
  parameters_.write_entries(values_, entries_);
  Inverse<T> inverse(model_.visits);
  fault_ = {kNotConverged};
  double least = HUGE_VAL;
  for (Index c = 0; c < model_.covariances(); ++c) {
    const T* cov = entries_.data() + c * model_.pairs();
    inverse.compute(cov, model_.visits, 0);
    for (Index j = 0; j < inverse.first_fault(); ++j) {
      const double left = 1 / get_lane(inverse.reciprocal(j) * cov[pair(j, j)], 0);
      if (left < least) {
        least = left;
        fault_ = {left < 1e-5 ? kSingular : kNotConverged, c, j};
      }
    }
  }
}

template class Iteration<double>;
template class Iteration<Lanes>;

}  // namespace monomiss::model
