#include "laws/box_series.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace monomiss {

// The mixing weights are g_k / sum(g), with g_0 = 1, and P(chi2(df + 2k) > x) exceeds
// P(chi2(df) > x) by u times `gained`.
SeriesSum sum_series(const BoxSeries& series, SeriesPoint point, double tolerance, double* work) {
  using Index = std::ptrdiff_t;
  double* powers = work;
  double* omega = powers + series.terms;  // r omega_r
  double* g = omega + series.orders + 1;
  std::fill_n(powers, series.terms, 1.0);
  g[0] = 1;
  double weights = 1;
  double sum = 0;
  double step = 1;
  double gained = 0;
  double size = 0;        // of what was added up to make the omegas
  double magnitudes = 0;  // and to make the sum
  std::array<double, 4> recent{HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL};
  SeriesSum best{0, HUGE_VAL};
  for (Index k = 1; k <= series.orders && best.error > tolerance; ++k) {
    const double* coefficients = series.coefficients + (k - 1) * series.terms;
    double added = 0;
    for (Index t = 0; t < series.terms; ++t) {
      powers[t] *= point.ratios[t * point.stride];
      added += coefficients[t] * powers[t];
      size += std::abs(coefficients[t] * powers[t]);
    }
    omega[k] = added;
    double weight = 0;
    for (Index r = k; r >= 1; --r) {
      weight += omega[r] * g[k - r];
    }
    g[k] = weight / static_cast<double>(k);
    gained += step;
    step *= point.x / (series.df + 2 * static_cast<double>(k));
    weights += g[k];
    sum += g[k] * gained;
    magnitudes += std::abs(g[k] * gained);
    const double excess = sum / weights;
    const double tail = std::abs((point.scale + excess) * weights);
    // Single terms can vanish by accident, so the last four stand for the rest.
    recent[k % 4] = std::abs(g[k]) * (gained + std::abs(excess)) / tail;
    const double rounding = 0x1p-50 * (1 + size) * magnitudes / tail;
    const double error = (recent[0] + recent[1]) + (recent[2] + recent[3]) + rounding;
    if (error < best.error && weights > 0) {
      best = {excess, error};
    }
  }
  return best;
}

}  // namespace monomiss
