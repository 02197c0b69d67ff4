// Trials drawn subject by subject, with any noise and with dropout that may depend on the values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "summaries/request.hpp"
#include "summaries/stop.hpp"

namespace monomiss {

enum class Noise : std::uint8_t { kNormal, kStudentT, kSkewed, kContaminated };

// Visits that are missed by subjects who have not left.
struct Skips {
  const double* chances;  // (m, p); null if nobody skips
  // If variable j is the last one seen, the log-odds of leaving gain offsets[j] + (row j of
  // slopes) z.
  const double* offsets;  // (m, p)
  const double* slopes;   // (m, p (p + 1) / 2)
};

// A row is the group's mean plus root z, where z has mean 0, covariance I and the noise's law.
struct TrialModel {
  const std::int64_t* counts;  // (m, blocks): the rows that end with each block, before dropout
  const double* roots;         // (m, p (p + 1) / 2): packed Cholesky roots
  // Null for no dropout. Otherwise every block is one variable, and a subject leaves before
  // variable j with log-odds intercepts[j] + (row j of slopes) z.
  const double* intercepts;  // (m, p)
  const double* slopes;      // (m, p (p + 1) / 2)
  Noise noise;
  double first;   // df, skewness or share
  double second;  // the scale of the contaminated share
  bool precise;   // products are summed in doubles from the start
  Skips skips;
};

// The replicates to draw, in any order.
struct TrialList {
  std::uint64_t key;
  const std::uint64_t* indices;
  std::ptrdiff_t count;
};

// Fills kCounts and kMoments, with each group's mean as its anchor. Nobody may skip.
void summarise_trials(const Request& request, const TrialModel& model, TrialList trials, Stop stop,
                      Outputs outputs);

// The same trials' rows: for each group (trials, rows, p), with NaN for what is missing.
// `means` is (m, p).
void draw_trials(const Request& request, const TrialModel& model, const double* means,
                 TrialList trials, Stop stop, const std::vector<double*>& groups);

}  // namespace monomiss
