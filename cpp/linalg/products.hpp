// Products of packed triangles. Every sum runs over k in ascending order, whatever the tile size.
#pragma once

#include "linalg/packed.hpp"

namespace monomiss {

template <class Left, class T>
MONOMISS_INLINE T dot(const Left* a, const T* b, Index n) {
  T sum{};
  for (Index k = 0; k < n; ++k) {
    sum += a[k] * b[k];
  }
  return sum;
}

// s += weight x x', for x of length n.
template <class T, class Weight>
MONOMISS_INLINE void add_outer(const T* x, Weight weight, Index n, T* __restrict s) {
  for (Index i = 0; i < n; ++i) {
    const T scaled = weight * x[i];
    for (Index j = 0; j <= i; ++j) {
      *s++ += scaled * x[j];
    }
  }
}

// s += a a', for a lower triangular n x n whose columns from `rank` on are zero.
// With `Afresh`, s = a a'.
template <bool Afresh = false, class T>
__attribute__((flatten)) void add_gram(const T* a, Index n, Index rank, T* __restrict s) {
  for_each_panel(n, [&](Index i, auto height) {
    const auto left = rows_of<height>(a, i);
    for_each_tile<T, height>(i, [&](auto& tile, Index j) {
      constexpr int kColumns = std::decay_t<decltype(tile)>::kColumns;
      const auto right = rows_of<kColumns>(a, j);
      if constexpr (Afresh) {
        tile.each([&](int r, int c) { tile.at[r][c] = T{}; });
      } else {
        tile.load(s, i, j);
      }
      for (Index k = 0; k < std::min(j, rank); ++k) {
        tile.each([&](int r, int c) { tile.at[r][c] += left[r][k] * right[c][k]; });
      }
      if (j < rank) {
        MONOMISS_UNROLL
        for (int k = 0; k < kColumns; ++k) {
          tile.each([&](int r, int c) {
            if (c >= k) {
              tile.at[r][c] += left[r][j + k] * right[c][j + k];
            }
          });
        }
      }
      tile.save(s, i, j);
    });
  });
}

// s += x' x, for x of shape (rows, n), row by row.
template <class T>
__attribute__((flatten)) void add_cross_products(const T* x, Index rows, Index n, T* __restrict s) {
  for_each_panel(n, [&](Index i, auto height) {
    for_each_tile<T, height>(i, [&](auto& tile, Index j) {
      tile.load(s, i, j);
      for (const T* row = x; row != x + rows * n; row += n) {
        tile.each([&](int r, int c) { tile.at[r][c] += row[i + r] * row[j + c]; });
      }
      tile.save(s, i, j);
    });
  });
}

// a = l a in place, for lower triangular n x n matrices; l is the same in every lane.
template <class T>
__attribute__((flatten)) void multiply_triangles(const double* __restrict l, Index n, T* a) {
  for_each_panel_upwards(n, [&](Index i, auto height) {
    const auto left = rows_of<height>(l, i);
    for_each_tile<T, height>(i, [&](auto& tile, Index j) {
      constexpr int kColumns = std::decay_t<decltype(tile)>::kColumns;
      const T* right = a + triangle(j) + j;  // row k of a, from column j
      MONOMISS_UNROLL
      for (int k = 0; k < kColumns; ++k) {
        tile.each([&](int r, int c) {
          if (c == k) {
            tile.at[r][c] = left[r][j + k] * right[c];
          } else if (c < k && (!tile.kOnDiagonal || r >= k)) {
            tile.at[r][c] += left[r][j + k] * right[c];
          }
        });
        right += j + k + 1;
      }
      if constexpr (!std::decay_t<decltype(tile)>::kOnDiagonal) {
        for (Index k = j + kTile; k < i; ++k) {
          tile.each([&](int r, int c) { tile.at[r][c] += left[r][k] * right[c]; });
          right += k + 1;
        }
        MONOMISS_UNROLL
        for (int k = 0; k < height.value; ++k) {
          tile.each([&](int r, int c) {
            if (r >= k) {
              tile.at[r][c] += left[r][i + k] * right[c];
            }
          });
          right += i + k + 1;
        }
      }
      tile.save(a, i, j);
    });
  });
}

// x = l x in place, for l lower triangular n x n and the same in every lane.
template <class T>
__attribute__((flatten)) void multiply_vector(const double* __restrict l, Index n, T* x) {
  for_each_panel_upwards(n, [&](Index i, auto height) {
    const auto rows = rows_of<height>(l, i);
    T sum[height] = {};
    for (Index k = 0; k < i; ++k) {
      MONOMISS_UNROLL
      for (int r = 0; r < height.value; ++r) {
        sum[r] += rows[r][k] * x[k];
      }
    }
    Tile<T, height, true>::each([&](int r, int c) { sum[r] += rows[r][i + c] * x[i + c]; });
    MONOMISS_UNROLL
    for (int r = 0; r < height.value; ++r) {
      x[i + r] = sum[r];
    }
  });
}

}  // namespace monomiss
