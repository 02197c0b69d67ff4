// The entry points: from each source of summaries to the outputs of request.hpp.
#pragma once

#include <cstdint>

#include "summaries/inputs.hpp"
#include "summaries/request.hpp"
#include "summaries/rows.hpp"
#include "summaries/stop.hpp"

namespace monomiss {

void factorise_rows(const Request& request, const DataSets& data, Stop stop, Outputs outputs);

void factorise_moments(const Request& request, const Moments& moments, Stop stop, Outputs outputs);

// `counts` is (sets, m, blocks): the rows that end with each block.
void factorise_draws(const Request& request, const std::int64_t* counts, Population population,
                     Runs runs, Stop stop, Outputs outputs);

// The rows must be monotone, and end where blocks do. With `canonical`, the result does not depend
// on their order.
void factorise_permutations(const Request& request, const DataSets& data, bool canonical, Runs runs,
                            Stop stop, Outputs outputs);

void factorise_bootstrap(const Request& request, const DataSets& data, bool canonical, Runs runs,
                         Stop stop, Outputs outputs);

}  // namespace monomiss
