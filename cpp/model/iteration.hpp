// Minimises the deviance: Fisher scoring while the optimum is far, and then Newton's method, each
// with step halving. Every lane takes the steps that it would take alone.
#pragma once

#include <array>
#include <vector>

#include "model/likelihood.hpp"
#include "model/parameters.hpp"

namespace monomiss::model {

template <class T>
class Iteration {
 public:
  // With `leaves_out`, coefficients that have no estimate are taken as 0.
  Iteration(const Model& model, Multiplier multiplier, bool leaves_out = false);

  // These return the lanes that reached an optimum. Where a pack has several, they give up early,
  // so that a hard lane can go on alone. For one lane, outcome() says what went wrong.
  unsigned fit(const Standardised<T>& sums);
  // For sums that differ little from those of `near`. The Hessian is then not that of the optimum.
  unsigned refit(const Standardised<T>& sums, const Iteration<double>& near);

  [[nodiscard]] Outcome outcome(int lane) const;
  [[nodiscard]] Likelihood<T>& likelihood() { return likelihood_; }
  [[nodiscard]] const Likelihood<T>& likelihood() const { return likelihood_; }
  [[nodiscard]] const Parameters<T>& parameters() const { return parameters_; }
  [[nodiscard]] const std::vector<T>& values() const { return values_; }
  [[nodiscard]] const Inverse<T>& hessian() const { return hessian_; }

 private:
  enum class Hessian : std::uint8_t { kExpected, kRough, kWhole };

  struct Progress {
    Index steps = 0;
    int halvings = 0;
    double decrement = HUGE_VAL;  // the squared distance to the optimum, in standard errors
  };

  unsigned move_to(const std::vector<T>& values);
  unsigned determined(const Standardised<T>& sums, Index covariance, Index visit);
  unsigned start(unsigned lanes);
  unsigned minimise(unsigned lanes, double tolerance, double least_gain);
  void differentiate();
  void choose_steps(unsigned lanes, double tolerance, double least_gain);
  void settle(unsigned lanes, T decrements, double tolerance, unsigned may_stall);
  unsigned try_steps();
  T solve_with(const Inverse<T>& hessian, unsigned lanes);
  unsigned factorise(Hessian kind, Inverse<T>& into);
  unsigned confirm(unsigned lanes);
  void blame();

  T ceiling_{};  // on the deviance after a step
  Likelihood<T> likelihood_;
  const Model& model_;
  Index n_;
  Parameters<T> parameters_;
  Inverse<T> hessian_;  // the last that each lane had for Newton's method
  Inverse<T> trial_hessian_;
  std::vector<T> values_;
  std::vector<T> trial_;
  std::vector<T> step_;
  std::vector<T> gradient_;
  std::vector<T> entries_;
  std::vector<T> packed_;
  std::vector<T> work_;
  std::array<Progress, kWidth<T>> progress_;
  Outcome fault_;
  // A bit for each lane.
  unsigned active_ = 0;
  unsigned converged_ = 0;
  unsigned newton_ = 0;   // its step is Newton's
  unsigned fresh_ = 0;    // and its Hessian is of the point that it starts from
  unsigned roughed_ = 0;  // it has had a rough Hessian, so the next is whole
  unsigned barred_ = 0;   // such a step has just failed
  bool leaves_out_;
};

extern template class Iteration<double>;
extern template class Iteration<Lanes>;

}  // namespace monomiss::model
