// Random variables in single precision, for drawing rows: twice the lanes, and no tables.
// As with doubles, a replicate has a main stream, which all lanes step together, and a side stream
// for redoing its rejections. Every operation is rounded as IEEE 754 says, so every CPU level
// gives the same bits.
#pragma once

#include <array>

#include "linalg/packed.hpp"
#include "random/philox.hpp"
#include "random/xoshiro.hpp"

namespace monomiss {

inline constexpr int kFloatLanes = 2 * kLanes;

using Floats = float __attribute__((vector_size(4 * kFloatLanes)));
using Ints = std::int32_t __attribute__((vector_size(4 * kFloatLanes)));
using Bits = std::uint32_t __attribute__((vector_size(4 * kFloatLanes)));

template <class To, class From>
MONOMISS_INLINE To reinterpret(From x) {
  return __builtin_bit_cast(To, x);
}

MONOMISS_INLINE Floats to_floats(Bits below_2_31) {
  return __builtin_convertvector(reinterpret<Ints>(below_2_31), Floats);
}

// The first or the second half of the lanes.
MONOMISS_INLINE Lanes to_doubles(const Floats& x, int half) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xFF,
                               _mm256_loadu_ps(reinterpret_cast<const float*>(&x) + 8L * half));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(reinterpret_cast<const float*>(&x) + 4L * half));
#else
  return Lanes{x[2 * half], x[2 * half + 1]};
#endif
}

MONOMISS_INLINE Floats square_root(Floats x) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_ps(0xFFFF, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
  return _mm_sqrt_ps(x);
#else
  return Floats{std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]), std::sqrt(x[3])};
#endif
}

// Whether a comparison holds in every lane.
MONOMISS_INLINE bool everywhere(Ints holds) {
#if defined(__AVX512F__)
  return _mm512_movepi32_mask(reinterpret<__m512i>(holds)) == 0xFFFF;
#elif defined(__AVX2__)
  return _mm256_movemask_ps(reinterpret<__m256>(holds)) == 0xFF;
#else
  return (holds[0] & holds[1] & holds[2] & holds[3]) != 0;
#endif
}

// One more in the lanes where a comparison holds, and so is -1. Only AVX-512 has masks for it.
MONOMISS_INLINE Ints counted(Ints count, Ints holds) {
#ifdef __AVX512F__
  return holds ? count + 1 : count;
#else
  return count - holds;
#endif
}

// x within [-bound, bound].
MONOMISS_INLINE Floats clamped(Floats x, float bound) {
#if defined(__AVX2__) && !defined(__AVX512F__)  // the compiler would compare and blend
  return _mm256_max_ps(_mm256_min_ps(x, broadcast<Floats>(bound)), broadcast<Floats>(-bound));
#else
  return maximum(x < bound ? x : broadcast<Floats>(bound), broadcast<Floats>(-bound));
#endif
}

// In steps of x^2, which halves the chain of operations that wait for each other.
// The coefficients below are minimax fits, good to 3e-7 or better.
template <class... Rest>
MONOMISS_INLINE Floats polynomial(Floats x, float constant, float linear, Rest... rest) {
  const Floats start = constant + x * linear;
  if constexpr (sizeof...(rest) == 0) {
    return start;
  } else if constexpr (sizeof...(rest) == 1) {
    return start + (x * x) * (rest + ...);
  } else {
    return start + (x * x) * polynomial(x, rest...);
  }
}

// -log2(x / 2^Twos), for positive normal x.
template <int Twos = 0>
MONOMISS_INLINE Floats halvings(Floats x) {
  constexpr std::int32_t kRootHalfBits = 0x3F3504F3;
  const Ints shifted = reinterpret<Ints>(x) - kRootHalfBits;
  const Floats t = reinterpret<Floats>((shifted & 0x007FFFFF) + kRootHalfBits) - 1.0F;
  return __builtin_convertvector(Twos - (shifted >> 23), Floats) -
         t * polynomial(t, 1.44269492F, -0.721352487F, 0.480931162F, -0.360263461F, 0.286868881F,
                        -0.248322824F, 0.235709605F, -0.149733184F);
}

// x, held within 100 of 0, as a whole number in the place of a float's exponent, and the rest.
struct Exponent {
  Bits whole;
  Floats rest;
};

MONOMISS_INLINE Exponent as_exponent(Floats x) {
  constexpr float kIntegerShift = 0x1.8p23F;
  x = clamped(x, 100.0F);
  const Floats shifted = x + kIntegerShift;
  return {reinterpret<Bits>(shifted) << 23, x - (shifted - kIntegerShift)};
}

MONOMISS_INLINE Floats power_of_two(const Exponent& x) {
  const Floats power = polynomial(x.rest, 1.00000007F, 0.693146967F, 0.240221197F, 0.0555071327F,
                                  0.00967554133F, 0.00132764718F);
  return reinterpret<Floats>(reinterpret<Bits>(power) + x.whole);
}

MONOMISS_INLINE Floats power_of_two(Floats x) { return power_of_two(as_exponent(x)); }

// Box and Muller's method makes two standard normals of two words. The radius takes 31 bits, so
// that it reaches 6.66, which a normal exceeds 3 times in 10^11.
MONOMISS_INLINE Floats squared_radius(Bits word) {
  return halvings<31>(to_floats(word >> 1) + 0.5F);
}

// The angle is x pi / 2, and the polynomials hold the radius's missing sqrt(2 log 2).
MONOMISS_INLINE std::array<Floats, 2> sine_and_cosine(Bits word) {
  const Floats x = __builtin_convertvector(reinterpret<Ints>(word), Floats) * 0x1p-31F;
  const Floats square = x * x;
  const Floats sine = x * polynomial(square, 1.84947133F, -0.760564207F, 0.0938277186F,
                                     -0.00550339988F, 0.000178587824F);
  const Floats cosine =
      polynomial(square, 1.17740997F, -1.45256864F, 0.298650929F, -0.0245026414F, 0.00101044224F);
  return {sine, cosine};
}

// The last bit of the radius's word is the cosine's sign.
MONOMISS_INLINE std::array<Floats, 2> at_radius(Floats squared, Bits word, Floats sine,
                                                Floats cosine) {
  const Floats radius = square_root(squared);
  return {radius * sine, reinterpret<Floats>(reinterpret<Bits>(radius * cosine) ^ (word << 31))};
}

// xoshiro128++ (Blackman and Vigna 2021), one stream per lane.
struct FloatStream {
  std::array<Bits, 4> state;

  MONOMISS_INLINE Bits next() {
    auto& [a, b, c, d] = state;
    const Bits sum = a + d;
    const Bits result = ((sum << 7) | (sum >> 25)) + a;
    const Bits shifted = b << 9;
    d ^= b;
    b = exclusive_or(b, c, a);
    c = exclusive_or(c, a, shifted);
    a ^= d;
    d = (d << 11) | (d >> 21);
    return result;
  }

  // Uniform on (0, 1), in steps of 2^-23.
  MONOMISS_INLINE Floats uniform() {
    return reinterpret<Floats>((next() >> 9) | 0x3F800000U) - (1.0F - 0x1p-24F);
  }

  MONOMISS_INLINE std::array<Floats, 2> normals() {
    const Bits first = next();
    const Floats squared = squared_radius(first);
    const auto [sine, cosine] = sine_and_cosine(next());
    return at_radius(squared, first, sine, cosine);
  }
};

// Marsaglia and Tsang's (2000) constants: a gamma variable is d (1 + c z)^3 for an accepted z.
// A shape below 1 is drawn as the next shape up, times a power of a uniform.
struct FloatGamma {
  explicit FloatGamma(double shape)
      : d(static_cast<float>((shape < 1 ? shape + 1 : shape) - 1.0 / 3)),
        c(static_cast<float>(1 / std::sqrt(9.0 * d))) {}
  float d;
  float c;
};

struct FloatGenerator {
  FloatStream main{};
  FloatStream side{};

  // Starts one of the many streams of each lane's replicate. They are not those of Generator.
  void seed(std::uint64_t key, const std::array<std::uint64_t, kFloatLanes>& replicates,
            Index stream) {
    for (int first = 0; first < kFloatLanes; first += kLanes) {
      const auto index = from_lanes<Words>([&](int lane) { return replicates[first + lane]; });
      const auto words = philox<2>(key, index, 4 + 2 * stream);
      for (int i = 0; i < 4; ++i) {
        for (int lane = 0; lane < kLanes; ++lane) {
          const int shift = 32 * (i % 2);
          main.state[i][first + lane] = static_cast<std::uint32_t>(words[i / 2][lane] >> shift);
          side.state[i][first + lane] = static_cast<std::uint32_t>(words[2 + i / 2][lane] >> shift);
        }
      }
    }
  }

  // Writes n standard normals, and one more if n is odd.
  MONOMISS_INLINE void fill_normal(Floats* __restrict out, Index n) {
    FloatStream stream = main;
    if constexpr (kTile == 4) {
      for (Index i = 0; i < n; i += 2) {
        const auto pair = stream.normals();
        out[i] = pair[0];
        out[i + 1] = pair[1];
      }
    } else {  // with 16 registers, short loops overlap better than one long one
      constexpr Index kPairs = 80;
      Bits words[kPairs];
      Floats squares[kPairs];
      for (; n > 0; n -= 2 * kPairs, out += 2 * kPairs) {
        const Index pairs = std::min(kPairs, (n + 1) / 2);
        for (Index i = 0; i < pairs; ++i) {
          words[i] = stream.next();
          out[2 * i] = reinterpret<Floats>(stream.next());
        }
        for (Index i = 0; i < pairs; ++i) {
          squares[i] = squared_radius(words[i]);
        }
        for (Index i = 0; i < pairs; ++i) {
          const auto [sine, cosine] = sine_and_cosine(reinterpret<Bits>(out[2 * i]));
          const auto pair = at_radius(squares[i], words[i], sine, cosine);
          out[2 * i] = pair[0];
          out[2 * i + 1] = pair[1];
        }
      }
    }
    main = stream;
  }

  // From a standard normal to t, such that d (1 + t)^3 has the gamma law.
  MONOMISS_INLINE Floats gamma_step(FloatGamma law, Floats normal) {
    Floats t = law.c * normal;
    Ints accepted = accepts(law, t, main.uniform());
    while (!everywhere(accepted)) {
      FloatStream moved = side;
      t = accepted ? t : law.c * moved.normals()[0];
      const Ints now = accepts(law, t, moved.uniform());
      for (int i = 0; i < 4; ++i) {
        side.state[i] = accepted ? side.state[i] : moved.state[i];
      }
      accepted |= now;
    }
    return t;
  }

 private:
  // The log of the acceptance chance is 3 d (log(1 + t) - t + t^2 / 2 - t^3 / 3), which is at
  // least -0.75 d t^4 / min(1, 1 + t).
  static MONOMISS_INLINE Ints accepts(FloatGamma law, Floats t, Floats u) {
    constexpr float kLogTwo = 0.693147181F;
    const Floats v = 1.0F + t;
    const Floats fourth = (t * t) * (t * t);
    const Ints sure = (0.75F * law.d) * fourth < u * (v < 1.0F ? v : broadcast<Floats>(1.0F));
    if (everywhere(sure)) {
      return sure;
    }
    const Floats series =
        fourth * polynomial(t, 1.0F / 4, -1.0F / 5, 1.0F / 6, -1.0F / 7, 1.0F / 8);
    const Floats direct = kLogTwo * halvings(maximum(v, broadcast<Floats>(1e-30F))) +
                          t * polynomial(t, 1.0F, -1.0F / 2, 1.0F / 3);
    const Floats shortfall = (3 * law.d) * (t * t < 0.01F ? series : direct);
    return sure | ((v > 0.0F) & (shortfall < kLogTwo * halvings(1.0F - u)));
  }
};

}  // namespace monomiss
