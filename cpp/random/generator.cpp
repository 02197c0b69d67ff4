// The rare paths of the generator, one lane at a time.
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

void Generator::resolve_normal(Words words, unsigned doubtful, Lanes& x) {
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
