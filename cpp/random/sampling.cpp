#include "random/sampling.hpp"

#include <vector>

#include "linalg/products.hpp"
#include "linalg/unpack.hpp"
#include "random/variates.hpp"

namespace monomiss {
namespace {

template <class Draw>
void for_each_seeded_pack(Replicates replicates, Draw draw) {
  Generator generator;
  for_each_pack<Lanes>(replicates.count, [&](Index first, int used) {
    generator.seed(replicates.key, replicates.first + first);
    draw(generator, first, used);
  });
}

}  // namespace

void draw_normal(Replicates replicates, const double* mean, const double* root, Index n,
                 double* out) {
  Variates variates;
  variates.add(n, 0, 0);
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    Lanes* x = variates.get(generator, 0);
    multiply_vector(root, n, x);
    for (int lane = 0; lane < used; ++lane) {
      for (Index i = 0; i < n; ++i) {
        out[(first + lane) * n + i] = mean[i] + x[i][lane];
      }
    }
  });
}

void draw_wishart(Replicates replicates, double df, const double* root, Index n, double* out) {
  Variates variates;
  variates.add(0, df, n);
  std::vector<Lanes> scatter(triangle(n));
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    Lanes* drawn = variates.get(generator, 0);
    multiply_triangles(root, n, drawn);
    add_gram<true>(drawn, n, variates.rank(0), scatter.data());
    unpack<true>(scatter.data(), n, used, out + first * n * n);
  });
}

void draw_words(Replicates replicates, Index n, std::uint64_t* out) {
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    for (Index i = 0; i < n; ++i) {
      const Words words = generator.main.next();
      for (int lane = 0; lane < used; ++lane) {
        out[(first + lane) * n + i] = words[lane];
      }
    }
  });
}

void draw_and_discard(Replicates replicates,
                      const std::vector<std::pair<double, Index>>& patterns) {
  Variates variates;
  for (const auto& [rows, n] : patterns) {
    variates.add(n, rows - 1, n);
  }
  for_each_seeded_pack(replicates, [&](Generator& generator, Index /*first*/, int /*used*/) {
    for (Index i = 0; i < static_cast<Index>(patterns.size()); ++i) {
      variates.get(generator, i);
    }
  });
}

}  // namespace monomiss
