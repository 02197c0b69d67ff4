// The Cholesky factorisation without square roots: s = L D L', with L unit lower triangular.
// When s is a scatter matrix, pivot D_i is the residual sum of squares of variable i on the
// variables before it, and the pivots of a block multiply to its Schur complement's determinant.
#pragma once

#include <vector>

#include "linalg/logarithm.hpp"
#include "linalg/packed.hpp"

namespace monomiss {

inline constexpr double kEpsilon = 0x1p-52;
inline constexpr double kSmallestPivot = 1e-300;

template <class T>
class Ldl {
 public:
  explicit Ldl(Index capacity)
      : packed_(triangle(capacity)), inverse_(capacity), panel_(kTile * capacity) {}

  [[nodiscard]] Index size() const { return n_; }
  [[nodiscard]] const T* row(Index i) const { return packed_.data() + triangle(i); }
  [[nodiscard]] T pivot(Index i) const { return row(i)[i]; }
  [[nodiscard]] T inverse_pivot(Index i) const { return inverse_[i]; }

  // Factorises the leading n x n part of packed s. A pivot lost in rounding is raised to the
  // size of that rounding, so the result is always usable; RankCheck tells whether it is sound.
  __attribute__((flatten, noinline)) void factorise(const T* s, Index n) {
    with_size(n, [&](auto size) { factorise_inline(s, size); });
  }

  MONOMISS_INLINE void factorise_inline(const T* __restrict s, Index n) {
    n_ = n;
    T* __restrict l = packed_.data();
    T* __restrict inverse = inverse_.data();
    T* __restrict scaled = panel_.data();  // this panel's rows of L D, column by column
    for_each_panel(n, [&](Index i, auto height) {
      const auto rows = rows_of<height>(l, i);
      for_each_tile<T, height>(i, [&](auto& tile, Index j) {
        constexpr int kColumns = std::decay_t<decltype(tile)>::kColumns;
        constexpr bool kOnDiagonal = std::decay_t<decltype(tile)>::kOnDiagonal;
        const auto above = rows_of<kColumns>(l, j);
        tile.load(s, i, j);
        for (Index k = 0; k < j; ++k) {
          tile.each([&](int r, int c) { tile.at[r][c] -= scaled[k * kTile + r] * above[c][k]; });
        }
        MONOMISS_UNROLL
        for (int k = 0; k < kColumns; ++k) {
          if constexpr (kOnDiagonal) {
            const T floor = s[triangle(j + k + 1) - 1] * kEpsilon + kSmallestPivot;
            rows[k][j + k] = maximum(tile.at[k][k], floor);
            inverse[j + k] = 1.0 / rows[k][j + k];
          }
          const T reciprocal = inverse[j + k];
          MONOMISS_UNROLL
          for (int r = kOnDiagonal ? k + 1 : 0; r < height.value; ++r) {
            const T entry = tile.at[r][k];
            rows[r][j + k] = entry * reciprocal;
            if constexpr (!kOnDiagonal) {
              scaled[(j + k) * kTile + r] = entry;
            }
            MONOMISS_UNROLL
            for (int c = k + 1; c < (kOnDiagonal ? r + 1 : kColumns); ++c) {
              tile.at[r][c] -= entry * above[c][j + k];
            }
          }
        }
      });
    });
  }

  // Takes some lanes from another factorisation of the same size.
  void copy_lanes(const Ldl& other, unsigned lanes) {
    for_each_lane(lanes, [&](int lane) {
      for (Index i = 0; i < triangle(n_); ++i) {
        set_lane(packed_[i], lane, get_lane(other.packed_[i], lane));
      }
      for (Index i = 0; i < n_; ++i) {
        set_lane(inverse_[i], lane, get_lane(other.inverse_[i], lane));
      }
    });
  }

  // The product of pivots [first, last).
  [[nodiscard]] MONOMISS_INLINE Product<T> determinant(Index first, Index last) const {
    Product<T> product;
    const T* entry = row(first) + first;
    for (Index i = first; i < last; ++i) {
      product.multiply(*entry);
      entry += i + 2;
    }
    return product;
  }

  // x = L^-1 x on the first n entries: the residual of each on those before it.
  __attribute__((flatten)) void solve(T* __restrict x, Index n) const {
    for_each_panel(n, [&](Index i, auto height) {
      const auto rows = rows_of<height>(packed_.data(), i);
      T rest[height];
      MONOMISS_UNROLL
      for (int r = 0; r < height.value; ++r) {
        rest[r] = x[i + r];
      }
      for (Index k = 0; k < i; ++k) {
        MONOMISS_UNROLL
        for (int r = 0; r < height.value; ++r) {
          rest[r] -= rows[r][k] * x[k];
        }
      }
      Tile<T, height, true>::each([&](int r, int c) {
        if (r == c) {
          x[i + r] = rest[r];
        } else {
          rest[r] -= rows[r][i + c] * rest[c];
        }
      });
    });
  }

  // x' = x' L^-1 on the first n entries.
  void solve_transposed(T* __restrict x, Index n) const {
    for (Index i = n - 1; i > 0; --i) {
      const T* l = row(i);
      const T multiple = x[i];
      for (Index k = 0; k < i; ++k) {
        x[k] -= multiple * l[k];
      }
    }
  }

  // The sum of x_i^2 / D_i over [first, last).
  [[nodiscard]] MONOMISS_INLINE T weighted_squares(const T* x, Index first, Index last) const {
    T sum{};
    for (Index i = first; i < last; ++i) {
      sum += x[i] * inverse_[i] * x[i];
    }
    return sum;
  }

  // The ratio, less 1, by which adding weight x x' to s would multiply the product of the pivots
  // from `first` on. It loses no digits however long or short x is. Overwrites x.
  template <class Weight>
  [[nodiscard]] MONOMISS_INLINE T growth(T* x, Index n, Weight weight, Index first) const {
    solve(x, n);
    T excess = weight * weighted_squares(x, first, n);
    if (first > 0) {
      excess /= 1.0 + weight * weighted_squares(x, 0, first);
    }
    return excess;
  }

  // Becomes the factorisation of s + weight x x', and returns log(1 + growth). Overwrites x.
  // Method C1 of Gill, Golub, Murray and Saunders (1974), row by row.
  template <class Weight>
  T update(T* __restrict x, Weight weight, Index first) {
    T* __restrict gain = panel_.data();
    T alpha = broadcast<T>(weight);
    T excess{};
    for (Index i = 0; i < n_; ++i) {
      T* __restrict l = packed_.data() + triangle(i);
      T rest = x[i];
      for (Index k = 0; k < i; ++k) {
        rest -= x[k] * l[k];
        l[k] += gain[k] * rest;
      }
      x[i] = rest;
      const T added = alpha * rest * rest;
      if (i >= first) {
        excess += added * inverse_[i] * (1.0 + excess);
      }
      const T before = l[i];
      l[i] += added;
      inverse_[i] = 1.0 / l[i];
      gain[i] = alpha * rest * inverse_[i];
      alpha *= before * inverse_[i];
    }
    return logarithm_1p(excess);
  }

  // out += the Schur complement of the leading `first` variables, packed.
  void add_schur_complement(Index first, T* __restrict out) const {
    for (Index i = first; i < n_; ++i) {
      const T* left = row(i);
      for (Index j = first; j <= i; ++j) {
        const T* right = row(j);
        T sum = j < i ? left[j] * right[j] : left[i];
        for (Index k = first; k < j; ++k) {
          sum += left[k] * pivot(k) * right[k];
        }
        *out++ += sum;
      }
    }
  }

 private:
  Index n_ = 0;
  std::vector<T> packed_;  // L below the diagonal, D on it
  std::vector<T> inverse_;
  std::vector<T> panel_;
};

}  // namespace monomiss
