#include "random/sampling.hpp"

#include <vector>

#include "linalg/products.hpp"
#include "linalg/unpack.hpp"
#include "random/bartlett.hpp"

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
  std::vector<Lanes> x(n);
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    generator.fill_normal(x.data(), n);
    multiply_vector(root, n, x.data());
    for (int lane = 0; lane < used; ++lane) {
      for (Index i = 0; i < n; ++i) {
        out[(first + lane) * n + i] = mean[i] + x[i][lane];
      }
    }
  });
}

void draw_wishart(Replicates replicates, double df, const double* root, Index n, double* out) {
  const Bartlett bartlett(df, n);
  std::vector<Lanes> drawn(triangle(n));
  std::vector<Lanes> scatter(triangle(n));
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    bartlett.draw(generator, drawn.data(), 0);
    multiply_triangles(root, n, drawn.data());
    std::fill(scatter.begin(), scatter.end(), Lanes{});
    add_gram(drawn.data(), n, bartlett.rank(), scatter.data());
    unpack<true>(scatter.data(), n, used, out + first * n * n);
  });
}

void draw_words(Replicates replicates, Index n, std::uint64_t* out) {
  for_each_seeded_pack(replicates, [&](Generator& generator, Index first, int used) {
    for (Index i = 0; i < n; ++i) {
      const Words words = generator.next_words();
      for (int lane = 0; lane < used; ++lane) {
        out[(first + lane) * n + i] = words[lane];
      }
    }
  });
}

void draw_and_discard(Replicates replicates,
                      const std::vector<std::pair<double, Index>>& patterns) {
  std::vector<Bartlett> roots;
  Index p = 0;
  for (const auto& [rows, n] : patterns) {
    roots.emplace_back(rows - 1, n);
    p = std::max(p, n);
  }
  std::vector<Lanes> drawn(p + triangle(p));
  for_each_seeded_pack(replicates, [&](Generator& generator, Index /*first*/, int /*used*/) {
    for (std::size_t i = 0; i < roots.size(); ++i) {
      roots[i].draw(generator, drawn.data() + p, patterns[i].second);
    }
  });
}

}  // namespace monomiss
