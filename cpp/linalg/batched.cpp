#include "linalg/batched.hpp"

#include <vector>

#include "linalg/ldl.hpp"
#include "linalg/rank_check.hpp"
#include "linalg/transpose.hpp"
#include "linalg/unpack.hpp"

namespace monomiss {
namespace {

// Relative to sqrt(a_ii a_jj); it admits matrices computed in single precision.
constexpr double kSymmetryTolerance = 1e-6;

// Packs the matrices, and calls fail(lane, i) where row i differs from column i.
template <class T, class Fail>
void pack(const LanePointers<T>& matrices, Index n, T* spread, T* packed, Fail fail) {
  for (Index i = 0; i < n; ++i) {
    const T diagonal = load_one<T>(matrices, i * n + i);
    spread[i] = square_root(absolute(diagonal) * kSymmetryTolerance);
    unsigned bad = lanes_not_less(diagonal * 0.0, broadcast<T>(1.0));
    for (Index j = 0; j < i; ++j) {
      const T below = load_one<T>(matrices, i * n + j);
      const T above = load_one<T>(matrices, j * n + i);
      bad |= lanes_not_less(absolute(below - above), spread[i] * spread[j] + kSmallestPivot);
      *packed++ = below;
    }
    *packed++ = diagonal;
    for_each_lane(bad, [&](int lane) { fail(lane, i); });
  }
}

// The thorough RankCheck would double the work, so it runs only where two cheap screens fail.
template <class T>
class ScreenedRankCheck {
 public:
  explicit ScreenedRankCheck(Index n) : check_(n), probe_(n) {}

  // spread[i] is the root of s_ii times kSymmetryTolerance.
  template <class Fail>
  void run(const T* s, const T* spread, const Ldl<T>& ldl, Fail fail) {
    // The least eigenvalue of a correlation matrix exceeds its determinant over e.
    T reciprocal = broadcast<T>(1.0);
    for (Index i = 0; i < ldl.size(); ++i) {
      const T variance = absolute(s[triangle(i + 1) - 1]);
      for_each_lane(lanes_not_less(variance * kRankTolerance + kSmallestPivot, ldl.pivot(i)),
                    [&](int lane) { fail(lane, i); });
      reciprocal *= variance * ldl.inverse_pivot(i);
    }
    if (lanes_not_less(reciprocal, broadcast<T>(0.1 / kRankTolerance)) != 0 &&
        magnifies_a_probe(spread, ldl)) {
      // These entries are not sums of squares that might have underflowed, so they need no floor.
      check_.set_noise(s, ldl.size(), [](Index) { return -1e10 * kSmallestPivot; });
      check_.run(ldl, true, fail);
    }
  }

 private:
  // With R the correlations, x' R^-1 x is large unless x is all but orthogonal to the null vector.
  bool magnifies_a_probe(const T* spread, const Ldl<T>& ldl) {
    double x = 0.3;
    for (Index i = 0; i < ldl.size(); ++i) {
      x = 4 * x * (1 - x);  // chaotic, so that no regular pattern is orthogonal to it
      probe_[i] = spread[i] * (x < 0.5 ? x - 1.5 : x + 0.5);
    }
    ldl.solve(probe_.data(), ldl.size());
    const T length = ldl.weighted_squares(probe_.data(), 0, ldl.size());
    return lanes_not_less(length, broadcast<T>(kProbeLimit * kSymmetryTolerance)) != 0;
  }

  // A singular matrix gives about 1e16 times the squared product of x and its null vector.
  static constexpr double kProbeLimit = 1e5;
  RankCheck<T> check_;
  std::vector<T> probe_;
};

// Factorises each matrix's leading q x q part, and calls finish(packed, factor, first, used).
template <class T, class Finish>
std::optional<Refusal> factorise_packs(Stack a, Index q, Finish finish) {
  std::vector<T> packed(triangle(a.n));
  std::vector<T> spread(a.n);
  Ldl<T> factor(q);
  ScreenedRankCheck<T> rank(q);
  std::optional<Refusal> refusal;
  for (Index first = 0; first < a.count && !refusal; first += kWidth<T>) {
    const int used = static_cast<int>(std::min<Index>(kWidth<T>, a.count - first));
    const auto refuse = [&](int lane, Index row, bool symmetric) {
      if (lane < used && (!refusal || first + lane < refusal->matrix)) {
        refusal = Refusal{first + lane, row, symmetric};
      }
    };
    LanePointers<T> matrices{};
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      matrices[lane] = a.data + (first + std::min(lane, used - 1)) * a.n * a.n;
    }
    pack(matrices, a.n, spread.data(), packed.data(),
         [&](int lane, Index row) { refuse(lane, row, false); });
    factor.factorise(packed.data(), q);
    rank.run(packed.data(), spread.data(), factor,
             [&](int lane, Index row) { refuse(lane, row, true); });
    finish(packed.data(), factor, first, used);
  }
  return refusal;
}

template <class Finish>
std::optional<Refusal> factorise_all(Stack a, Index q, Finish finish) {
  return a.count == 1 ? factorise_packs<double>(a, q, finish)
                      : factorise_packs<Lanes>(a, q, finish);
}

}  // namespace

std::optional<Refusal> cholesky(Stack a, double* out) {
  return factorise_all(a, a.n, [&](auto* packed, const auto& factor, Index first, int used) {
    for (Index i = 0; i < a.n; ++i) {
      auto* row = packed + triangle(i);
      for (Index j = 0; j < i; ++j) {
        row[j] = factor.row(i)[j] * packed[triangle(j) + j];
      }
      row[i] = square_root(factor.pivot(i));
    }
    unpack<false>(packed, a.n, used, out + first * a.n * a.n);
  });
}

std::optional<Refusal> log_determinants(Stack a, double* out) {
  return factorise_all(a, a.n, [&](auto* /*packed*/, const auto& factor, Index first, int used) {
    store(factor.determinant(0, a.n).log(), used, out + first);
  });
}

std::optional<Refusal> schur_complements(Stack a, Index q, double* out) {
  const Index rest = a.n - q;
  return factorise_all(a, q, [&](auto* packed, const auto& factor, Index first, int used) {
    for (Index i = q; i < a.n; ++i) {
      auto* row = packed + triangle(i);
      factor.solve(row, q);
      for (Index j = q; j <= i; ++j) {
        for (Index k = 0; k < q; ++k) {
          row[j] -= row[k] * factor.inverse_pivot(k) * packed[triangle(j) + k];
        }
      }
    }
    for (Index i = 0; i < rest; ++i) {
      std::memmove(packed + triangle(i), packed + triangle(q + i) + q, (i + 1) * sizeof(*packed));
    }
    unpack<true>(packed, rest, used, out + first * rest * rest);
  });
}

}  // namespace monomiss
