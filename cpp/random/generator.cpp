#include "random/generator.hpp"

#include <cmath>

namespace monomiss {
namespace {

// Marsaglia and Tsang's exact test, for t = c z and u in (0, 1].
bool accepts(const ChiSquare& law, double t, double u) {
  if (t <= -1.0 || u == 1.0) {
    return false;
  }
  // log(1 + t) less its first three terms; the series avoids their cancellation for large d.
  const double remainder =
      std::abs(t) < 1e-3 ? -(t * t) * (t * t) * (1.0 / 4 - t * (1.0 / 5 - t * (1.0 / 6 - t / 7)))
                         : logarithm(1.0 + t) - t * (1.0 - t * (1.0 / 2 - t / 3));
  return logarithm(1.0 - u) < 3.0 * law.d * remainder;
}

}  // namespace

// In two passes over short blocks, so that the layers have reached memory before each lane's is
// read back on its own.
void Generator::fill_normal(Lanes* __restrict out, Index n) {
  constexpr Index kBlock = 16;
  const Ziggurat& ziggurat = *ziggurat_;
  Words layers[kBlock];
  for (; n > 0; n -= kBlock, out += kBlock) {
    const Index size = std::min(n, kBlock);
    Xoshiro<Words> main = main_;
    for (Index i = 0; i < size; ++i) {
      const Words words = main.next();
      out[i] = from_bits(words);
      layers[i] = Ziggurat::layer_of(words);
    }
    main_ = main;
    for (Index i = 0; i < size; ++i) {
      const Words words = to_bits(out[i]);
      const auto* layer = reinterpret_cast<const std::uint64_t*>(layers + i);
      const auto widths = from_lanes<Lanes>([&](int lane) { return ziggurat.width(layer[lane]); });
      unsigned doubtful = 0;
      out[i] = Ziggurat::propose(words, widths, doubtful);
      if (__builtin_expect(doubtful != 0, 0)) {
        resolve_normal(words, doubtful, out[i]);
      }
    }
  }
}

__attribute__((noinline)) void Generator::resolve_normal(Words words, unsigned doubtful, Lanes& x) {
  for_each_lane(doubtful, [&](int lane) {
    with_side_stream(
        lane, [&](Stream& stream) { x[lane] = ziggurat_->resolve(words[lane], x[lane], stream); });
  });
}

void Generator::resolve_chi(const ChiSquare& law, Lanes t, Lanes u, unsigned doubtful, Lanes& x) {
  for_each_lane(doubtful, [&](int lane) {
    with_side_stream(lane, [&](Stream& stream) {
      double step = t[lane];
      double uniform = u[lane];
      while (!accepts(law, step, uniform)) {
        step = law.c * ziggurat_->draw(stream);
        uniform = stream.uniform();
      }
      x[lane] = std::sqrt((2 * law.d) * (1.0 + step)) * (1.0 + step);
    });
  });
  if (law.df < 2) {  // chi2(df) = chi2(df + 2) U^(2 / df)
    for (int lane = 0; lane < kLanes; ++lane) {
      with_side_stream(lane,
                       [&](Stream& stream) { x[lane] *= std::pow(stream.uniform(), 1 / law.df); });
    }
  }
}

}  // namespace monomiss
