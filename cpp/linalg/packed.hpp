// Packed lower triangles, row by row, so that a leading submatrix is a prefix of the array;
// and the register tiles in which the cubic kernels walk them.
#pragma once

#include <array>
#include <type_traits>

#include "linalg/lanes.hpp"

namespace monomiss {

// The size of an n x n triangle, and so the offset of row n.
constexpr Index triangle(Index n) {
  return static_cast<Index>(static_cast<std::size_t>(n * (n + 1)) / 2);
}

// A tile's accumulators and operands must fit in the vector registers: 32 or 16 of them.
#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int kTile = 4;
#else
inline constexpr int kTile = 3;
#endif

template <int N>
using Size = std::integral_constant<int, N>;

// Calls visit(n), with n as a constant if it is small: loops so short cost more than their work.
template <int Most = 5, class Visit>
MONOMISS_INLINE void with_size(Index n, Visit visit) {
  if constexpr (Most == 0) {
    visit(n);
  } else if (n == Most) {
    visit(Size<Most>{});
  } else {
    with_size<Most - 1>(n, visit);
  }
}

// Calls visit(first, Size<height>) with the height, at most kTile, as a constant.
template <int Height = kTile, class Visit>
MONOMISS_INLINE void visit_panel(Index first, Index height, Visit& visit) {
  if (height >= Height) {
    visit(first, Size<Height>{});
  } else if constexpr (Height > 1) {
    visit_panel<Height - 1>(first, height, visit);
  }
}

// Cuts n rows into panels of kTile, the last one shorter, and visits them from the top.
template <class Visit>
MONOMISS_INLINE void for_each_panel(Index n, Visit visit) {
  for (Index first = 0; first < n; first += kTile) {
    visit_panel(first, n - first, visit);
  }
}

template <class Visit>
MONOMISS_INLINE void for_each_panel_upwards(Index n, Visit visit) {
  for (Index first = (n - 1) / kTile * kTile; first >= 0; first -= kTile) {
    visit_panel(first, n - first, visit);
  }
}

// Pointers to N rows of a packed triangle.
template <int N, class T>
MONOMISS_INLINE std::array<T*, N> rows_of(T* packed, Index first) {
  std::array<T*, N> rows{};
  rows[0] = packed + triangle(first);
  MONOMISS_UNROLL
  for (int r = 1; r < N; ++r) {
    rows[r] = rows[r - 1] + first + r;
  }
  return rows;
}

// Rows x kTile entries in registers or, on the diagonal, their lower triangle.
template <class T, int Rows, bool OnDiagonal>
struct Tile {
  static constexpr bool kOnDiagonal = OnDiagonal;
  static constexpr int kColumns = OnDiagonal ? Rows : kTile;
  T at[Rows][kColumns];

  // Calls visit(r, c), column by column.
  template <class Visit>
  static MONOMISS_INLINE void each(Visit visit) {
    MONOMISS_UNROLL
    for (int c = 0; c < kColumns; ++c) {
      MONOMISS_UNROLL
      for (int r = 0; r < Rows; ++r) {
        if (!OnDiagonal || r >= c) {
          visit(r, c);
        }
      }
    }
  }

  MONOMISS_INLINE void load(const T* packed, Index row, Index column) {
    const auto rows = rows_of<Rows>(packed, row);
    each([&](int r, int c) { at[r][c] = rows[r][column + c]; });
  }

  MONOMISS_INLINE void save(T* packed, Index row, Index column) const {
    const auto rows = rows_of<Rows>(packed, row);
    each([&](int r, int c) { rows[r][column + c] = at[r][c]; });
  }
};

// Calls visit(tile, first column) for the tiles of the panel that starts at row `first`.
template <class T, int Rows, class Visit>
MONOMISS_INLINE void for_each_tile(Index first, Visit visit) {
  for (Index column = 0; column < first; column += kTile) {
    Tile<T, Rows, false> tile;
    visit(tile, column);
  }
  Tile<T, Rows, true> tile;
  visit(tile, first);
}

}  // namespace monomiss
