// A list of normal vectors and Bartlett roots, drawn in one go for a pack of replicates.
//
// Bartlett's decomposition: a a' is Wishart(df, I) for a lower triangular a with independent
// chi(df - j) on the diagonal and standard normals below it. With a whole df below n, the columns
// from df on are zero.
//
// Every value is first proposed without a branch, and the few doubtful ones are then settled in
// the order of the stream. Settling each as it comes would stall the loops round it.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/packed.hpp"
#include "random/generator.hpp"

namespace monomiss {

// Marsaglia and Tsang's (2000) constants: a chi-square is 2 d (1 + c z)^3 for an accepted z.
struct ChiSquare {
  explicit ChiSquare(double degrees)
      : df(degrees), d((df < 2 ? df + 2 : df) / 2 - 1.0 / 3), c(1 / std::sqrt(9 * d)) {}
  double df;
  double d;
  double c;
};

class Variates {
 public:
  void clear();

  // Appends an item: `normals` standard normals, then the root of an n x n Wishart with df.
  void add(Index normals, double df, Index n);

  // Items must be asked for in order. Returns the item's normals, followed by its packed root.
  // They are the caller's to overwrite, until the next call.
  MONOMISS_INLINE Lanes* get(Generator& generator, Index index) {
    const Item& item = items_[index];
    if (item.first == 0) {
      draw_from(generator, index);
    }
    Lanes* normals = values_.data() + item.first;
    Lanes* root = normals + item.normals;
    const Lanes* chi = values_.data() + item.uniforms;
    for (Index j = 0; j < item.end - item.uniforms; ++j) {
      root[triangle(j + 1) - 1] = chi[j];
    }
    if (item.end - item.uniforms < item.rank) {  // chi(1) needs no rejection
      root[triangle(item.rank) - 1] = absolute(root[triangle(item.rank) - 1]);
    }
    return item.rank == item.n ? normals : padded(item);
  }

  [[nodiscard]] Index rank(Index index) const { return items_[index].rank; }

 private:
  // Items are drawn in batches that fit the cache. Each takes a run of the batch's slots, one for
  // each word of the main stream: for its normals, and then for its chi-squares' uniforms.
  struct Item {
    Index normals;
    Index n;
    Index rank;
    Index first;
    Index uniforms;
    Index end;
    Index laws;  // the position of its first in laws_
  };

  void draw_from(Generator& generator, Index index);
  void propose(const Item& item);
  void draw_and_propose(Generator& generator, Index slots);
  void settle(Generator& generator, const Item& item, Index slot);
  Lanes* padded(const Item& item);

  std::vector<Item> items_;
  std::vector<ChiSquare> laws_;
  std::vector<Words> words_;
  std::vector<Lanes> values_;
  std::vector<std::uint8_t> doubtful_;  // a bit for each lane
  std::vector<Lanes> padded_;
  const Ziggurat* ziggurat_ = &Ziggurat::instance();
};

}  // namespace monomiss
