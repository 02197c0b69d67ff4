// Yagi and Seo's pooled covariance (their Theorem 2.1), for any number of blocks.
//
// With S_gb the scatter of group g's n_gb rows that observe block b, and n_b their sum over g,
//   covariance = sum over g and b of (n_gb / n_b) G_gb (S_gb / n_gb - S_g,b+1 / n_g,b+1) G_gb',
// where G_gb = [I; H] extends the first ends[b] variables to all p by the group's own slopes.
#pragma once

#include <vector>

#include "linalg/ldl.hpp"
#include "summaries/request.hpp"
#include "summaries/source.hpp"
#include "summaries/stop.hpp"

namespace monomiss {

template <class T, class Count>
class OwnSlopesCovariance {
 public:
  explicit OwnSlopesCovariance(const Request& request, Stop stop = {})
      : request_(request),
        stop_(stop),
        p_(request.own_slopes ? request.variables() : 0),
        totals_(request.blocks()),
        covariance_(triangle(p_)),
        previous_(triangle(p_)),
        change_(p_ * p_),
        extension_(p_ * p_),
        product_(p_) {}

  [[nodiscard]] const T* covariance() const { return covariance_.data(); }

  // From the covariance's factorisation: 1 where it is positive definite, and otherwise 0.
  [[nodiscard]] T is_definite(const Ldl<T>& ldl) const {
    T definite = broadcast<T>(1.0);
    for (Index i = 0; i < p_; ++i) {
      const T floor = absolute(covariance_[triangle(i + 1) - 1]) * kEpsilon + kSmallestPivot;
      definite = ldl.pivot(i) > 2.0 * floor ? definite : T{};
    }
    return definite;
  }

  void clear(const Source<T, Count>& source) {
    std::fill(covariance_.begin(), covariance_.end(), T{});
    Count total{};
    for (Index b = request_.blocks() - 1; b >= 0; --b) {
      for (Index g = 0; g < request_.groups; ++g) {
        total += source.rows(g, b);
      }
      totals_[b] = total;
    }
  }

  // A group's blocks come last first. `ldl` is that of the summary's scatter; block 0 does
  // not read it.
  void add(Index b, const Summary<T, Count>& summary, const Ldl<T>& ldl) {
    const Index n = request_.ends[b];
    const Count weight = summary.count / totals_[b];
    const Count per_row = 1.0 / summary.count;
    for (Index i = 0, at = 0; i < n; ++i) {
      for (Index j = 0; j <= i; ++j, ++at) {
        const T current = summary.scatter[at] * per_row;
        const T change = weight * (n == p_ ? current : current - previous_[at]);
        previous_[at] = current;
        covariance_[at] += change;
        change_[i * n + j] = change;
        change_[j * n + i] = change;
      }
    }
    add_extended_change(n);
    if (b > 0) {
      shorten_extension(ldl, request_.start(b), n);
    }
  }

 private:
  T* slopes(Index variable) { return extension_.data() + variable * p_; }

  // Adds H change and H change H' to the rows from n on.
  void add_extended_change(Index n) {
    for (Index i = n; i < p_; ++i) {
      stop_.check();
      T* row = covariance_.data() + triangle(i);
      for (Index j = 0; j < n; ++j) {
        product_[j] = dot(slopes(i), change_.data() + j * n, n);
        row[j] += product_[j];
      }
      for (Index j = n; j <= i; ++j) {
        row[j] += dot(product_.data(), slopes(j), n);
      }
    }
  }

  // From slopes on the first n variables to slopes on the first `kept`.
  void shorten_extension(const Ldl<T>& ldl, Index kept, Index n) {
    for (Index i = kept; i < n; ++i) {
      stop_.check();
      std::copy_n(ldl.row(i), kept, slopes(i));
      ldl.solve_transposed(slopes(i), kept);
    }
    for (Index i = n; i < p_; ++i) {
      stop_.check();
      for (Index k = kept; k < n; ++k) {
        const T through = slopes(i)[k];
        for (Index j = 0; j < kept; ++j) {
          slopes(i)[j] += through * slopes(k)[j];
        }
      }
    }
  }

  const Request& request_;
  Stop stop_;
  Index p_;
  std::vector<Count> totals_;
  std::vector<T> covariance_;  // packed
  std::vector<T> previous_;    // packed
  std::vector<T> change_;      // (n, n)
  std::vector<T> extension_;   // (p, p): H in the rows from n on
  std::vector<T> product_;
};

}  // namespace monomiss
