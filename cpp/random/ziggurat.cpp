#include "random/ziggurat.hpp"

#include <cmath>

namespace monomiss {
namespace {

// Where the tail starts, and the area of a layer under exp(-x^2 / 2), such that 1,024 layers fit.
constexpr double kTailStart = 4.0388498461095045227;
constexpr double kLayerArea = 0.0012263246463530880729;
constexpr double kTailHeight = 0.00028696392708332745182;

// Marsaglia's (1964) draw from the normal tail beyond `start`.
double draw_tail(double start, Stream& stream) {
  for (;;) {
    const double excess = -logarithm(stream.uniform()) / start;
    if (-2.0 * logarithm(stream.uniform()) > excess * excess) {
      return start + excess;
    }
  }
}

}  // namespace

const Ziggurat& Ziggurat::instance() {
  static const Ziggurat table;
  return table;
}

Ziggurat::Ziggurat() {
  double height = kTailHeight;
  width_[0] = kLayerArea / height;
  width_[1] = kTailStart;
  for (std::uint64_t i = 1; i < kLayers; ++i) {
    rise_[i] = kLayerArea / width_[i] / height;
    height += kLayerArea / width_[i];
    width_[i + 1] = i + 1 < kLayers ? std::sqrt(-2.0 * logarithm(height)) : 0.0;
  }
  for (std::uint64_t i = 0; i < kLayers; ++i) {
    const double overhang = 1.0 - width_[i + 1] / width_[i] + 1e-9;
    const std::uint64_t margin = (to_bits(overhang) >> (64 - kMarginBits)) + 1;
    width_[i] = from_bits((to_bits(width_[i]) >> kMarginBits << kMarginBits) | margin);
  }
}

bool Ziggurat::under_curve(std::uint64_t layer, double x, Stream& stream) const {
  const double level = stream.uniform() * rise_[layer];
  const double power = 0.5 * (width_[layer] * width_[layer] - x * x);  // below 1
  // The curve stands exp(power) - 1 above the layer's bottom; two bounds settle most cases.
  if (level < power + 0.5 * power * power) {
    return true;
  }
  return level < power + power * power && logarithm_1p(level) < power;
}

double Ziggurat::resolve(std::uint64_t word, double x, Stream& stream) const {
  for (;;) {
    const std::uint64_t layer = layer_of(word);
    if (layer == 0) {
      return std::abs(x) < width_[1] ? x : std::copysign(draw_tail(width_[1], stream), x);
    }
    if (under_curve(layer, x, stream)) {
      return x;
    }
    word = stream.next();
    unsigned doubtful = 0;
    x = propose(word, width(layer_of(word)), doubtful);
    if (doubtful == 0) {
      return x;
    }
  }
}

}  // namespace monomiss
