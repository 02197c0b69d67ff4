// From values that lie side by side in memory, one run of them per lane, into lanes.
#pragma once

#include <array>

#include "linalg/lanes.hpp"

namespace monomiss {

template <class T>
using LanePointers = std::array<const double*, kWidth<T>>;

template <class T>
MONOMISS_INLINE T load_one(const LanePointers<T>& from, Index offset) {
  return from_lanes<T>([&](int lane) { return from[lane][offset]; });
}

// Calls use(i, the values from[lane][i]) for i < n. Loading pairs halves the shuffles.
template <class T, class Use>
MONOMISS_INLINE void load_run(const LanePointers<T>& from, Index n, Use use) {
  Index i = 0;
#ifdef __AVX2__
  if constexpr (kWidth<T> > 1) {
    for (; i + 2 <= n; i += 2) {
      const auto pairs = [&](int first) {
        const auto two = [&](int lane) {
          return _mm256_loadu2_m128d(from[lane + 2] + i, from[lane] + i);
        };
#ifdef __AVX512F__
        return _mm512_insertf64x4(_mm512_castpd256_pd512(two(first)), two(first + 4), 1);
#else
        return two(first);
#endif
      };
      const Lanes even = pairs(0);
      const Lanes odd = pairs(1);
#ifdef __AVX512F__
      use(i, _mm512_unpacklo_pd(even, odd));
      use(i + 1, _mm512_unpackhi_pd(even, odd));
#else
      use(i, _mm256_unpacklo_pd(even, odd));
      use(i + 1, _mm256_unpackhi_pd(even, odd));
#endif
    }
  }
#endif
  for (; i < n; ++i) {
    use(i, load_one<T>(from, i));
  }
}

}  // namespace monomiss
