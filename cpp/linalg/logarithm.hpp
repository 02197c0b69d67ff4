// One logarithm for every lane width, and products that cannot overflow.
#pragma once

#include "linalg/lanes.hpp"

namespace monomiss {

inline constexpr std::uint64_t kOneBits = 0x3FF0000000000000;
inline constexpr std::uint64_t kMantissaMask = 0x000FFFFFFFFFFFFF;

// log(x) + twos * log(2), for positive normal x. NaN and infinity give NaN.
template <class T>
MONOMISS_INLINE T logarithm(T x, WordsOf<T> twos = WordsOf<T>()) {
  constexpr std::uint64_t kRootHalfBits = 0x3FE6A09E667F3BCD;
  constexpr double kLogTwo = 0.6931471805599453094;
  constexpr double kIntegerShift = 0x1.8p52;

  // x = 2^e m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh(s).
  const auto shifted = to_bits(x) + (kOneBits - kRootHalfBits);
  const T e = from_bits((shifted >> 52) + twos + (to_bits(kIntegerShift) - 1023)) - kIntegerShift;
  const T m = from_bits((shifted & kMantissaMask) + kRootHalfBits);
  const T s = (m - 1.0) / (m + 1.0);
  const T s2 = s * s;
  const T s4 = s2 * s2;
  const T s8 = s4 * s4;
  const T low = (2.0 / 3 + s2 * (2.0 / 5)) + s4 * (2.0 / 7 + s2 * (2.0 / 9));
  const T middle = (2.0 / 11 + s2 * (2.0 / 13)) + s4 * (2.0 / 15 + s2 * (2.0 / 17));
  const T high = 2.0 / 19 + s2 * (2.0 / 21);
  const T series = s * s2 * (low + s8 * (middle + s8 * high));
  return (e * kLogTwo + x * 0.0) + ((s + s) + series);
}

// log(1 + x) for x >= 0, accurate for small x.
template <class T>
MONOMISS_INLINE T logarithm_1p(T x) {
  const T rounded = 1.0 + x;
  const T lost = x - (rounded - 1.0);
  return logarithm(rounded) + (x < 1e-2 ? lost * (2.0 - rounded) : T{});
}

// A product of up to 1,000 positive normal factors, as a mantissa and a power of two.
template <class T>
class Product {
 public:
  MONOMISS_INLINE void multiply(T factor) {
    const auto bits = to_bits(factor);
    mantissa_ *= from_bits((bits & kMantissaMask) | kOneBits);
    twos_ += (bits >> 52) - 1023;
  }
  [[nodiscard]] MONOMISS_INLINE T log() const { return logarithm(mantissa_, twos_); }

 private:
  T mantissa_ = broadcast<T>(1.0);
  WordsOf<T> twos_{};
};

}  // namespace monomiss
