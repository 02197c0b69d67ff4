// Tells a true pivot from rounding error, in a way that no change of units affects.
#pragma once

#include <vector>

#include "linalg/ldl.hpp"

namespace monomiss {

// The share of a sum of squares that is taken to be rounding error.
inline constexpr double kRankTolerance = 1e-13;

template <class T>
class RankCheck {
 public:
  explicit RankCheck(Index capacity) : noise_(capacity), slopes_(capacity) {}

  // Sets each variable's noise from the packed matrix s, plus more(i).
  template <class More>
  void set_noise(const T* s, Index n, More more) {
    for (Index i = 0; i < n; ++i) {
      noise_[i] =
          absolute(s[triangle(i + 1) - 1]) * kRankTolerance + (1e10 * kSmallestPivot) + more(i);
    }
  }

  // Calls fail(lane, i) for each pivot i that does not exceed its variable's noise. When
  // `thorough`, at O(n^3), the noise of the variables that it is regressed on counts too, which
  // finds a small difference of two large columns.
  template <class Fail>
  void run(const Ldl<T>& ldl, bool thorough, Fail fail) {
    for (Index i = 0; i < ldl.size(); ++i) {
      T noise = noise_[i];
      if (thorough) {
        std::copy_n(ldl.row(i), i, slopes_.data());
        ldl.solve_transposed(slopes_.data(), i);
        for (Index j = 0; j < i; ++j) {
          noise += slopes_[j] * noise_[j] * slopes_[j];
        }
      }
      for_each_lane(lanes_not_less(noise, ldl.pivot(i)), [&](int lane) { fail(lane, i); });
    }
  }

 private:
  std::vector<T> noise_;
  std::vector<T> slopes_;
};

}  // namespace monomiss
