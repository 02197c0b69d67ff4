// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): a keyed bijection that turns a replicate's
// index into the state of its generator.
#pragma once

#include <array>

#include "linalg/lanes.hpp"

namespace monomiss {

inline constexpr std::uint64_t kLowHalf = 0xFFFFFFFF;

// The 64-bit products of the low halves.
MONOMISS_INLINE Words multiply_low(Words a, std::uint64_t b) {
  [[maybe_unused]] const Words factor = Words{} + b;
#if defined(__AVX512F__)
  return __builtin_bit_cast(Words, _mm512_maskz_mul_epu32(0xFF, __builtin_bit_cast(__m512i, a),
                                                          __builtin_bit_cast(__m512i, factor)));
#elif defined(__AVX2__)
  return __builtin_bit_cast(
      Words, _mm256_mul_epu32(__builtin_bit_cast(__m256i, a), __builtin_bit_cast(__m256i, factor)));
#elif defined(__SSE2__)
  return __builtin_bit_cast(
      Words, _mm_mul_epu32(__builtin_bit_cast(__m128i, a), __builtin_bit_cast(__m128i, factor)));
#else
  return (a & kLowHalf) * b;
#endif
}

// Encrypts the counters (index, first_block + n) for n < N, and returns two words for each.
// Each 32-bit value sits in the low half of a word; the high halves are ignored until the end.
template <std::size_t N>
MONOMISS_INLINE std::array<Words, 2 * N> philox(std::uint64_t key, Words index,
                                                std::uint64_t first_block) {
  Words x[N][4];
  MONOMISS_UNROLL
  for (std::size_t n = 0; n < N; ++n) {
    x[n][0] = index;
    x[n][1] = index >> 32;
    x[n][2] = Words{} + (first_block + n);
    x[n][3] = x[n][2] >> 32;
  }
  Words key_low = Words{} + key;
  Words key_high = key_low >> 32;
  for (int round = 0; round < 10; ++round) {
    MONOMISS_UNROLL
    for (std::size_t n = 0; n < N; ++n) {
      const Words first = multiply_low(x[n][0], 0xD2511F53);
      const Words second = multiply_low(x[n][2], 0xCD9E8D57);
      x[n][0] = (second >> 32) ^ x[n][1] ^ key_low;
      x[n][1] = second;
      x[n][2] = (first >> 32) ^ x[n][3] ^ key_high;
      x[n][3] = first;
    }
    key_low += 0x9E3779B9;
    key_high += 0xBB67AE85;
  }
  std::array<Words, 2 * N> words{};
  MONOMISS_UNROLL
  for (std::size_t n = 0; n < 2 * N; ++n) {
    words[n] = (x[n / 2][2 * (n % 2)] & kLowHalf) | (x[n / 2][2 * (n % 2) + 1] << 32);
  }
  return words;
}

}  // namespace monomiss
