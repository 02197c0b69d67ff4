// The dense algebra of the mixed model, on one matrix per lane.
#pragma once

#include <vector>

#include "linalg/logarithm.hpp"
#include "linalg/products.hpp"
#include "summaries/pattern_source.hpp"

namespace monomiss::model {

// The share of a sum of squares that is taken to be rounding error.
inline constexpr double kRankTolerance = 1e-11;

template <class T>
inline constexpr unsigned kAllLanes = (1U << kWidth<T>)-1;

// Calls visit(a, i, j) for each packed pair a = (i, j).
template <class Visit>
MONOMISS_INLINE void for_each_pair(Index n, Visit visit) {
  for (Index i = 0, a = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      visit(a++, i, j);
    }
  }
}

// Copies some lanes.
template <class T>
void copy_lanes(unsigned lanes, const std::vector<T>& from, std::vector<T>& to) {
  const T chosen =
      from_lanes<T>([&](int lane) { return static_cast<double>((lanes >> lane) & 1); });
  for (std::size_t i = 0; i < from.size() && lanes != 0; ++i) {
    to[i] = chosen > 0.0 ? from[i] : to[i];
  }
}

// A matrix row by row.
template <class T>
struct Rows {
  T* data;
  Index count;
  Index stride;

  [[nodiscard]] T* operator[](Index row) const { return data + row * stride; }
};

template <class T>
Rows(T*, Index, Index) -> Rows<T>;

// Products of matrices: out = a b', where the rows of a and b have that length.
struct Multiplier {
  bool with_eigen;  // which is quicker on large matrices, but sums in an order of its own
  Stop stop;

  // With `symmetric`, the lower triangle is computed and mirrored.
  template <class A, class B, class T>
  void operator()(Rows<A> a, Rows<B> b, Index length, T* out, bool symmetric = false) const {
    run(Rows<const T>{a.data, a.count, a.stride}, Rows<const T>{b.data, b.count, b.stride}, length,
        out, symmetric);
  }

  void run(Rows<const double> a, Rows<const double> b, Index length, double* out,
           bool symmetric) const;
  void run(Rows<const Lanes> a, Rows<const Lanes> b, Index length, Lanes* out,
           bool symmetric) const;
};

// The inverse of a symmetric matrix as F' D^-1 F, with F unit lower triangular. For a scatter
// matrix, row i of F gives variable i's residual on those before it, and D_i its sum of squares.
template <class T>
class Inverse {
 public:
  explicit Inverse(Index capacity)
      : rows_(triangle(capacity)), reciprocals_(capacity), diagonal_(capacity), work_(capacity) {}

  [[nodiscard]] const T* row(Index i) const { return rows_.data() + triangle(i); }
  [[nodiscard]] T reciprocal(Index i) const { return reciprocals_[i]; }
  [[nodiscard]] Index first_fault() const { return first_fault_; }

  // Returns the lanes with a pivot that is not above `tolerance` times its diagonal entry. Such a
  // variable is left out, and its row of F is then a null vector. The matrix may be known to be
  // diagonal in blocks of some size.
  unsigned compute(const T* packed, Index n, double tolerance, Stop stop = {}, Index block = 0) {
    n_ = first_fault_ = n;
    unsigned faults = 0;
    T* __restrict slopes = work_.data();
    for (Index i = 0, first = 0; i < n; packed += ++i) {
      first = i == first + block ? i : first;
      T pivot = diagonal_[i] = packed[i];
      for (Index j = first; j < i; ++j) {
        const T product = dot(row(j) + first, packed + first, j - first) + packed[j];
        slopes[j] = product * reciprocals_[j];
        pivot -= product * slopes[j];
      }
      T* __restrict own = rows_.data() + triangle(i);
      std::fill_n(own, first, T{});
      for (Index j = first; j < i; ++j) {
        const T* earlier = row(j);
        for (Index k = first; k < j; ++k) {
          own[k] -= slopes[j] * earlier[k];
        }
        own[j] = -slopes[j];
      }
      own[i] = broadcast<T>(1.0);
      const T least = maximum(tolerance * packed[i], broadcast<T>(1e-300));
      reciprocals_[i] = least < pivot ? 1.0 / pivot : T{};
      const unsigned lost = lanes_not_less(least, pivot);
      first_fault_ = faults == 0 && lost != 0 ? i : first_fault_;
      faults |= lost;
      if (i >= 128) {
        stop.check();
      }
    }
    return faults;
  }

  void copy_lanes_of(const Inverse& other, unsigned lanes) {
    n_ = other.n_;
    copy_lanes(lanes, other.rows_, rows_);
    copy_lanes(lanes, other.reciprocals_, reciprocals_);
  }

  void broadcast_from(const Inverse<double>& other, Index n) {
    n_ = n;
    for_each_pair(n, [&](Index a, Index i, Index j) { rows_[a] = broadcast<T>(other.row(i)[j]); });
    for (Index i = 0; i < n; ++i) {
      reciprocals_[i] = broadcast<T>(other.reciprocal(i));
    }
  }

  // Of the matrix, without the variables that were left out.
  [[nodiscard]] T log_determinant() const {
    T sum{};
    for (Index first = 0; first < n_; first += 512) {
      Product<T> product;
      for (Index i = first; i < std::min(first + 512, n_); ++i) {
        product.multiply(reciprocals_[i] > 0.0 ? reciprocals_[i] : broadcast<T>(1.0));
      }
      sum -= product.log();
    }
    return sum;
  }

  // The inverse of the leading n x n part, in full.
  void write(Index n, T* __restrict out, Stop stop = {}) const {
    for (Index k = 0; k < n; ++k) {
      const T* f = row(k);
      for (Index i = 0; i <= k; ++i) {
        const T scaled = f[i] * reciprocals_[k];
        for (Index j = 0; j <= i; ++j) {
          out[i * n + j] = i == k ? scaled * f[j] : out[i * n + j] + scaled * f[j];
        }
      }
      if (k >= 128) {
        stop.check();
      }
    }
    for_each_pair(n, [&](Index, Index i, Index j) { out[j * n + i] = out[i * n + j]; });
  }

  // out = the inverse times x. Returns x' out.
  T solve(const T* x, T* __restrict out) const {
    T form{};
    for (Index i = 0; i < n_; ++i) {
      const T* f = row(i);
      const T residual = dot(f, x, i + 1);
      out[i] = residual * reciprocals_[i];
      form += residual * out[i];
      for (Index j = 0; j < i; ++j) {
        out[j] += out[i] * f[j];
      }
    }
    return form;
  }

  // Whether the function with weights c is free of the variables that were left out. For one lane.
  [[nodiscard]] bool is_estimable(const T* c) const {
    std::vector<T> solved(n_);
    const T variance = solve(c, solved.data());
    for (Index i = first_fault_; i < n_; ++i) {
      const T along = reciprocals_[i] > 0 ? 0 : dot(row(i), c, i + 1);
      if (!(along * along <= 1e-10 * variance * diagonal_[i])) {
        return false;
      }
    }
    return true;
  }

 private:
  Index n_ = 0;
  Index first_fault_ = 0;  // in any lane
  std::vector<T> rows_;
  std::vector<T> reciprocals_;
  std::vector<T> diagonal_;
  std::vector<T> work_;
};

}  // namespace monomiss::model
