// The vector types: one replicate, data set or matrix per lane.
// Kernels are templates over T = Lanes or double, and do the same arithmetic in the same order
// at every width, so that every CPU level gives the same bits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#define MONOMISS_INLINE inline __attribute__((always_inline))
#define MONOMISS_UNROLL _Pragma("GCC unroll 16")

namespace monomiss {

using Index = std::ptrdiff_t;

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(8 * kLanes)));
using Words = std::uint64_t __attribute__((vector_size(8 * kLanes)));

template <class T>
inline constexpr int kWidth = sizeof(T) / 8;

template <class T>
using WordsOf = std::conditional_t<kWidth<T> == 1, std::uint64_t, Words>;

template <class T>
MONOMISS_INLINE WordsOf<T> to_bits(T x) {
  return __builtin_bit_cast(WordsOf<T>, x);
}
MONOMISS_INLINE double from_bits(std::uint64_t bits) { return __builtin_bit_cast(double, bits); }
MONOMISS_INLINE Lanes from_bits(Words bits) { return __builtin_bit_cast(Lanes, bits); }

// x in every lane; x may already be a T.
template <class T, class Scalar>
MONOMISS_INLINE T broadcast(Scalar x) {
  return x - T{};
}

template <class T>
MONOMISS_INLINE auto get_lane(const T& x, [[maybe_unused]] int lane) {
  if constexpr (kWidth<T> == 1) {
    return x;
  } else {
    return x[lane];
  }
}

template <class T, class Scalar>
MONOMISS_INLINE void set_lane(T& x, [[maybe_unused]] int lane, Scalar value) {
  if constexpr (kWidth<T> == 1) {
    x = value;
  } else {
    x[lane] = value;
  }
}

// b where either is NaN.
template <class T>
MONOMISS_INLINE T maximum(T a, T b) {
  return a > b ? a : b;
}

template <class T>
MONOMISS_INLINE T absolute(T x) {
  return from_bits(to_bits(x) & ~(std::uint64_t{1} << 63));
}

MONOMISS_INLINE double square_root(double x) { return std::sqrt(x); }
MONOMISS_INLINE Lanes square_root(Lanes x) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xFF, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(x);
#elif defined(__SSE2__)
  return _mm_sqrt_pd(x);
#else
  return Lanes{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

// A bit for each lane where a < b is false, as it is for NaN.
MONOMISS_INLINE unsigned lanes_not_less(double a, double b) { return a < b ? 0 : 1; }
MONOMISS_INLINE unsigned lanes_not_less(Lanes a, Lanes b) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(a, b, _CMP_NLT_UQ);
#elif defined(__AVX2__)
  return static_cast<unsigned>(_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_NLT_UQ)));
#elif defined(__SSE2__)
  return static_cast<unsigned>(_mm_movemask_pd(_mm_cmpnlt_pd(a, b)));
#else
  return lanes_not_less(a[0], b[0]) | (lanes_not_less(a[1], b[1]) << 1);
#endif
}

MONOMISS_INLINE int count_lanes(unsigned mask) {
  return kLanes == 2 ? static_cast<int>(mask - (mask >> 1)) : __builtin_popcount(mask);
}

template <class Visit>
MONOMISS_INLINE void for_each_lane(unsigned mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) {
    visit(__builtin_ctz(mask));
  }
}

template <class T, class Value, int... Lane>
MONOMISS_INLINE T from_lanes(Value value, std::integer_sequence<int, Lane...> /*lanes*/) {
  return T{value(Lane)...};
}

// value(lane) in each lane, by plain loads: the gather instructions are several times slower on
// many processors.
template <class T, class Value>
MONOMISS_INLINE T from_lanes(Value value) {
  return from_lanes<T>(value, std::make_integer_sequence<int, kWidth<T>>());
}

// Writes the first `used` lanes side by side.
template <class T>
MONOMISS_INLINE void store(const T& x, int used, double* out) {
  if (used == kWidth<T>) {
    std::memcpy(out, &x, sizeof(T));
    __builtin_prefetch(out + 2 * kWidth<T>, 1);  // outputs have too many rows for the hardware
  } else {
    std::memcpy(out, &x, sizeof(double) * used);
  }
}

// Calls visit(first, used) for each pack of up to kWidth<T> items out of `count`.
template <class T, class Visit>
void for_each_pack(Index count, Visit visit) {
  for (Index first = 0; first < count; first += kWidth<T>) {
    visit(first, static_cast<int>(std::min<Index>(kWidth<T>, count - first)));
  }
}

}  // namespace monomiss
