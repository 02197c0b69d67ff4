// xoshiro256++ (Blackman and Vigna 2021), for one stream or one per lane.
#pragma once

#include <array>

#include "linalg/lanes.hpp"
#include "linalg/logarithm.hpp"

namespace monomiss {

template <class Word>
struct Xoshiro {
  std::array<Word, 4> state;

  MONOMISS_INLINE Word next() {
    auto& [a, b, c, d] = state;
    const Word result = rotate<23>(a + d) + a;
    const Word shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = rotate<45>(d);
    return result;
  }

  // Uniform on (0, 1], in steps of 2^-52.
  MONOMISS_INLINE auto uniform() { return 2.0 - from_bits((next() >> 12) | kOneBits); }

  template <int Bits>
  static MONOMISS_INLINE Word rotate(Word x) {
    return (x << Bits) | (x >> (64 - Bits));
  }
};

using Stream = Xoshiro<std::uint64_t>;

}  // namespace monomiss
