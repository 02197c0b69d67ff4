// Normal and chi-square variables for a pack of replicates, one per lane.
// Each replicate has a main stream, which all lanes step together, and a side stream for redoing
// its rejections. Its values therefore depend on the key and its index alone.
#pragma once

#include "random/philox.hpp"
#include "random/xoshiro.hpp"
#include "random/ziggurat.hpp"

namespace monomiss {

// Marsaglia and Tsang's (2000) constants: a chi-square is 2 d (1 + c z)^3 for an accepted z.
struct ChiSquare {
  explicit ChiSquare(double degrees)
      : df(degrees), d((df < 2 ? df + 2 : df) / 2 - 1.0 / 3), c(1 / std::sqrt(9 * d)) {}
  double df;
  double d;
  double c;
};

class Generator {
 public:
  // Starts the replicates from `first` on.
  MONOMISS_INLINE void seed(std::uint64_t key, std::uint64_t first) {
    Words index{};
    for (int lane = 0; lane < kLanes; ++lane) {
      index[lane] = lane;
    }
    const auto words = philox<4>(key, index + first, 0);
    main_.state = {words[0], words[1], words[2], words[3]};
    side_.state = {words[4], words[5], words[6], words[7]};
  }

  Words next_words() { return main_.next(); }

  void fill_normal(Lanes* out, Index n);

  // Turns the standard normals entry(j), j < n, into roots of chi-squares with laws[j].
  template <class Entry>
  MONOMISS_INLINE void make_chi(const ChiSquare* laws, Index n, Entry entry) {
    Xoshiro<Words> main = main_;
    for (Index j = 0; j < n; ++j) {
      const ChiSquare& law = laws[j];
      Lanes& x = entry(j);
      if (law.df == 1) {
        x = absolute(x);
        continue;
      }
      const Lanes u = main.uniform();
      const Lanes t = law.c * x;
      const Lanes v = 1.0 + t;
      // The log of the acceptance chance is 3 d (log(1 + t) - t + t^2 / 2 - t^3 / 3), which is
      // at least -0.75 d t^4 / min(1, v).
      const Lanes room = u * (v < 1.0 ? v : broadcast<Lanes>(1.0));
      const unsigned doubtful = lanes_not_less((0.75 * law.d) * ((t * t) * (t * t)), room);
      x = square_root(absolute((2 * law.d) * v)) * v;
      if (__builtin_expect(doubtful != 0 || law.df < 2, 0)) {
        resolve_chi(law, t, u, doubtful, x);
      }
    }
    main_ = main;
  }

  // Calls use(stream) with one lane's side stream.
  template <class Use>
  MONOMISS_INLINE void with_side_stream(int lane, Use use) {
    auto& state = side_.state;
    Stream stream{{state[0][lane], state[1][lane], state[2][lane], state[3][lane]}};
    use(stream);
    for (int i = 0; i < 4; ++i) {
      state[i][lane] = stream.state[i];
    }
  }

 private:
  void resolve_normal(Words words, unsigned doubtful, Lanes& x);
  void resolve_chi(const ChiSquare& law, Lanes t, Lanes u, unsigned doubtful, Lanes& x);

  Xoshiro<Words> main_{};
  Xoshiro<Words> side_{};
  const Ziggurat* ziggurat_ = &Ziggurat::instance();
};

}  // namespace monomiss
