// Maximum likelihood estimates of the groups' means and their common covariance.
#pragma once

#include <array>
#include <cstddef>

#include "monotone/factors.hpp"

namespace monomiss {

// Variances come from the observed information, which holds for values missing at random.
struct Estimates {
  double* mean;                 // (m, p)
  double* variance;             // (m, p), of the means
  double* difference;           // (m, p): the mean of group 0 less each group's
  double* difference_variance;  // (m, p)
  double* covariance;           // (p, p)
  double* pivots;               // (p): the variance of each variable given those before it
};

// Estimates one data set whose first request.given means are the same in every group or, with
// request.about_origin, equal to the origin. Returns the first fault, as kFault has it.
// With request.own_slopes the covariance is that of own_slopes.hpp, and the variances are void.
std::array<double, 3> estimate(const Request& request, const DataSets& data, Estimates out);

}  // namespace monomiss
