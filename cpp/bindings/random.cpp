#include <cmath>
#include <cstdint>
#include <vector>

#include "bindings/common.hpp"
#include "random/sampling.hpp"

namespace monomiss::bindings {
namespace {

void check_root(const Dense<double>& root, Index n) {
  require(n >= 1 && n <= kMostVariables && root.size() == n * (n + 1) / 2,
          "root must be a packed n x n triangle");
}

template <class Scalar, class Draw>
Dense<Scalar> draw_into(const std::vector<Index>& shape, Draw draw) {
  Dense<Scalar> out(shape);
  Scalar* data = out.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    draw(data);
  }
  return out;
}

}  // namespace

void bind_random(py::module_& module) {
  module.def("normal", [](std::uint64_t key, std::uint64_t first, Index count,
                          const Dense<double>& mean, const Dense<double>& root) {
    const Index n = mean.size();
    check_root(root, n);
    return draw_into<double>({count, n}, [&](double* out) {
      draw_normal({key, first, count}, mean.data(), root.data(), n, out);
    });
  });
  module.def("wishart", [](std::uint64_t key, std::uint64_t first, Index count, double df,
                           const Dense<double>& root, Index n) {
    check_root(root, n);
    require(df > 0 && std::isfinite(9 * df), "df is out of range");
    return draw_into<double>({count, n, n}, [&](double* out) {
      draw_wishart({key, first, count}, df, root.data(), n, out);
    });
  });
  module.def("draw_and_discard",
             [](Index count, const std::vector<std::pair<double, Index>>& patterns) {
               for (const auto& [rows, n] : patterns) {
                 require(rows >= 1 && rows <= 1e15 && n >= 1 && n <= kMostVariables, "bad pattern");
               }
               draw_and_discard({0, 0, count}, patterns);
             });
  module.def("words", [](std::uint64_t key, std::uint64_t first, Index count, Index n) {
    return draw_into<std::uint64_t>(
        {count, n}, [&](std::uint64_t* out) { draw_words({key, first, count}, n, out); });
  });
}

}  // namespace monomiss::bindings
