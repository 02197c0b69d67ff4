// Finds the data sets whose scatter matrices are singular, and keeps the first fault of each.
#pragma once

#include <array>

#include "linalg/rank_check.hpp"
#include "summaries/request.hpp"
#include "summaries/source.hpp"

namespace monomiss {

template <class T, class Count>
class Faults {
 public:
  Faults(const Request& request, const Source<T, Count>& source)
      : request_(request), source_(source), check_(request.variables()) {}

  [[nodiscard]] const std::array<T, 3>& first() const { return first_; }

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

  // Checks the factorisation of a scatter of `rows` rows, if the request asks for faults. Records
  // those of the `recorded` lanes, and returns a bit for each lane that has one.
  unsigned check(const Ldl<T>& ldl, const T* scatter, Count rows, Index matrix, Index block,
                 unsigned recorded = ~0U) {
    unsigned found = 0;
    if (!request_.wanted[kFault]) {
      return found;
    }
    check_.set_noise(scatter, ldl.size(), [&](Index i) {
      const T error = request_.epsilon == 0 ? T{} : rounding(matrix, i);
      return rows * error * error;
    });
    // The complete rows are part of every block's rows, so only they need the thorough check.
    check_.run(ldl, block + 1 == request_.blocks(), [&](int lane, Index variable) {
      found |= 1U << lane;
      record((1U << lane) & recorded, matrix, block, variable);
    });
    return found;
  }

 private:
  // The rounding error of variable i's values in group g or, for kPooled, in the worst group.
  [[nodiscard]] T rounding(Index g, Index i) const {
    T size{};
    for (Index h = std::max<Index>(g, 0); h < (g < 0 ? request_.groups : g + 1); ++h) {
      size = maximum(absolute(source_.anchor(h)[i]), size);
    }
    return size * request_.epsilon;
  }

  std::array<T, 3> first_{};
  const Request& request_;
  const Source<T, Count>& source_;
  RankCheck<T> check_;
  unsigned failed_ = 0;
};

}  // namespace monomiss
