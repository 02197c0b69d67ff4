// Box's (1949) series for the tail of a likelihood-ratio statistic, for many designs at once.
// docs/methods.md has its formulas.
#pragma once

#include <cstddef>

namespace monomiss {

struct BoxSeries {
  std::ptrdiff_t terms;
  std::ptrdiff_t orders;
  const double* coefficients;  // (orders, terms): r omega_r is their sum, each times ratio^r
  double df;
};

// A statistic x, and its design's ratios, one for each term and `stride` apart. With the unit
// u = P(chi2(df + 2) > x) - P(chi2(df) > x), `scale` is the smaller chi-square tail over u, and is
// negative if that is the lower one.
struct SeriesPoint {
  double x;
  double scale;
  const double* ratios;
  std::ptrdiff_t stride;
};

struct SeriesSum {
  double excess;  // (P(X > x) - P(chi2(df) > x)) / u
  double error;   // an estimate, relative to the tail that `scale` is for; infinite if it failed
};

// Stops once the error is under `tolerance`, and otherwise where it is least.
// `work` has room for terms + 2 (orders + 1) values.
SeriesSum sum_series(const BoxSeries& series, SeriesPoint point, double tolerance, double* work);

}  // namespace monomiss
