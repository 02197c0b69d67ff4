// xoshiro256++ (Blackman and Vigna 2021), for one stream or one per lane.
#pragma once

#include <array>

#include "linalg/lanes.hpp"
#include "linalg/logarithm.hpp"

namespace monomiss {

// One instruction under AVX-512, which the compiler does not find when terms are shared.
template <class Word>
MONOMISS_INLINE Word exclusive_or(Word a, Word b, Word c) {
#ifdef __AVX512F__
  if constexpr (sizeof(Word) == 64) {
    const auto bits = [](Word x) { return __builtin_bit_cast(__m512i, x); };
    return __builtin_bit_cast(Word, _mm512_ternarylogic_epi64(bits(a), bits(b), bits(c), 0x96));
  }
#endif
  return a ^ b ^ c;
}

// Uniform on (0, 1], in steps of 2^-52.
template <class Word>
MONOMISS_INLINE auto uniform_of(Word word) {
  return 2.0 - from_bits((word >> 12) | kOneBits);
}

template <class Word>
struct Xoshiro {
  std::array<Word, 4> state;

  MONOMISS_INLINE Word next() {
    auto& [a, b, c, d] = state;
    const Word result = rotate<23>(a + d) + a;
    const Word shifted = b << 17;
    d ^= b;
    b = exclusive_or(b, c, a);
    c = exclusive_or(c, a, shifted);
    a ^= d;
    d = rotate<45>(d);
    return result;
  }

  MONOMISS_INLINE auto uniform() { return uniform_of(next()); }

  template <int Bits>
  static MONOMISS_INLINE Word rotate(Word x) {
    return (x << Bits) | (x >> (64 - Bits));
  }
};

using Stream = Xoshiro<std::uint64_t>;

}  // namespace monomiss
