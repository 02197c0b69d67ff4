// Finds the data sets whose scatter matrices are singular, and keeps the first fault of each.
#pragma once

#include <array>

#include "linalg/rank_check.hpp"
#include "monotone/factors.hpp"

namespace monomiss {

template <class T>
class Faults {
 public:
  explicit Faults(const Request& request) : request_(request), check_(request.variables()) {}

  [[nodiscard]] const std::array<T, 3>& first() const { return first_; }
  [[nodiscard]] bool any() const { return failed_ != 0; }

  void clear() {
    first_ = {broadcast<T>(static_cast<double>(kSound)), T{}, T{}};
    failed_ = 0;
  }

  void record(unsigned lanes, Index matrix, Index block, Index variable) {
    for_each_lane(lanes & ~failed_, [&](int lane) {
      set_lane(first_[0], lane, static_cast<double>(matrix));
      set_lane(first_[1], lane, static_cast<double>(block));
      set_lane(first_[2], lane, static_cast<double>(variable));
    });
    failed_ |= lanes;
  }

  // Checks the factor of a scatter of `rows` rows. The complete
  // rows are part of every block's rows, so only they need the thorough check.
  template <class Source>
  void check(const Ldl<T>& factor, const T* scatter, T rows, const Source& source, Index matrix,
             Index block) {
    check_.set_noise(scatter, factor.size(), [&](Index i) {
      const T rounding = source.rounding(matrix, i);
      return rows * rounding * rounding;
    });
    check_.run(factor, block + 1 == request_.blocks(),
               [&](int lane, Index variable) { record(1U << lane, matrix, block, variable); });
  }

 private:
  std::array<T, 3> first_{};
  const Request& request_;
  RankCheck<T> check_;
  unsigned failed_ = 0;
};

}  // namespace monomiss
