#include "model/dense.hpp"

#include <Eigen/Core>

namespace monomiss::model {
namespace {

constexpr Index kWorkBetweenChecks = Index{1} << 26;

template <int Height, int Width, class T>
MONOMISS_INLINE void multiply_tile(Rows<const T> a, Rows<const T> b, Index i, Index j, Index length,
                                   T* out) {
  T sums[Height][Width] = {};
  for (Index k = 0; k < length; ++k) {
    MONOMISS_UNROLL
    for (int r = 0; r < Height; ++r) {
      MONOMISS_UNROLL
      for (int c = 0; c < Width; ++c) {
        sums[r][c] += a[i + r][k] * b[j + c][k];
      }
    }
  }
  MONOMISS_UNROLL
  for (int r = 0; r < Height; ++r) {
    MONOMISS_UNROLL
    for (int c = 0; c < Width; ++c) {
      out[(i + r) * b.count + j + c] = sums[r][c];
    }
  }
}

template <class T>
void multiply_in_tiles(Rows<const T> a, Rows<const T> b, Index length, T* out, bool lower,
                       Stop stop) {
  const bool is_long = a.count * b.count * length > kWorkBetweenChecks / 16;
  for_each_panel(a.count, [&](Index i, auto height) {
    for_each_panel(lower ? i + height : b.count, [&](Index j, auto width) {
      multiply_tile<decltype(height)::value, decltype(width)::value>(a, b, i, j, length, out);
    });
    if (is_long) {
      stop.check();
    }
  });
}

void multiply_with_eigen(Rows<const double> a, Rows<const double> b, Index length, double* out,
                         bool lower, Stop stop) {
  using Columns = Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>>;
  const Columns left(a.data, length, a.count, Eigen::OuterStride<>(a.stride));
  const Columns right(b.data, length, b.count, Eigen::OuterStride<>(b.stride));
  Eigen::Map<Eigen::MatrixXd> transposed(out, b.count, a.count);
  const Index height = lower ? 32 : std::max<Index>(32, kWorkBetweenChecks / (b.count * length));
  for (Index i = 0; i < a.count; i += height) {
    const Index rows = std::min(height, a.count - i);
    const Index width = std::max<Index>(8, kWorkBetweenChecks / (rows * length));
    const Index end = lower ? i + rows : b.count;
    for (Index j = 0; j < end; j += width) {
      const Index columns = std::min(width, end - j);
      transposed.block(j, i, columns, rows).noalias() =
          right.middleCols(j, columns).transpose() * left.middleCols(i, rows);
      stop.check();
    }
  }
}

template <class T>
void mirror(Index n, T* out) {
  for_each_pair(n, [&](Index, Index i, Index j) { out[j * n + i] = out[i * n + j]; });
}

}  // namespace

void Multiplier::run(Rows<const double> a, Rows<const double> b, Index length, double* out,
                     bool symmetric) const {
  if (with_eigen && a.count * b.count * length > 1000) {
    multiply_with_eigen(a, b, length, out, symmetric, stop);
  } else {
    multiply_in_tiles(a, b, length, out, symmetric, stop);
  }
  mirror(symmetric ? a.count : 0, out);
}

void Multiplier::run(Rows<const Lanes> a, Rows<const Lanes> b, Index length, Lanes* out,
                     bool symmetric) const {
  multiply_in_tiles(a, b, length, out, symmetric, stop);
  mirror(symmetric ? a.count : 0, out);
}

}  // namespace monomiss::model
