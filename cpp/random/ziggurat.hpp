// Standard normals by the ziggurat method (Marsaglia and Tsang 2000), with 1,024 layers.
// A word's low 10 bits pick the layer and its high 52 bits the position, so they are independent.
#pragma once

#include <array>

#include "random/xoshiro.hpp"

namespace monomiss {

class Ziggurat {
 public:
  static const Ziggurat& instance();

  template <class Word>
  static MONOMISS_INLINE Word layer_of(Word word) {
    return word & (kLayers - 1);
  }

  [[nodiscard]] MONOMISS_INLINE double width(std::uint64_t layer) const { return width_[layer]; }

  // The candidate that a word stands for, given its layer's width. `doubtful` gets a bit for each
  // lane whose candidate may lie outside the curve; resolve() settles those.
  template <class T>
  static MONOMISS_INLINE T propose(WordsOf<T> word, T width, unsigned& doubtful) {
    const T position = from_bits((word >> 12) | to_bits(2.0)) - 3.0;  // in [-1, 1)
    const T margin = from_bits(to_bits(width) << (64 - kMarginBits));
    doubtful = lanes_not_less(margin, 1.0 - absolute(position));
    return position * width;
  }

  // Accepts the doubtful candidate x of `word`, or replaces it, drawing from `stream`.
  [[nodiscard]] double resolve(std::uint64_t word, double x, Stream& stream) const;

  double draw(Stream& stream) const {
    const std::uint64_t word = stream.next();
    unsigned doubtful = 0;
    const double x = propose(word, width(layer_of(word)), doubtful);
    return doubtful == 0 ? x : resolve(word, x, stream);
  }

 private:
  static constexpr std::uint64_t kLayers = 1024;
  // A width's last 16 bits are the first 16 of another double: the share of the layer, rounded
  // up, that overhangs the layer above. One lookup then serves the whole fast path.
  static constexpr int kMarginBits = 16;

  Ziggurat();
  [[nodiscard]] bool under_curve(std::uint64_t layer, double x, Stream& stream) const;

  alignas(64) std::array<double, kLayers + 1> width_{};
  std::array<double, kLayers> rise_{};  // a layer's top over its bottom, less 1
};

}  // namespace monomiss
