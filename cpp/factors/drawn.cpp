// The sources whose replicates share their counts.
#include "factors/factoriser.hpp"
#include "factors/factors.hpp"
#include "summaries/bootstrap_source.hpp"
#include "summaries/drawn_source.hpp"

namespace monomiss {

void factorise_draws(const Request& request, const std::int64_t* counts, Population population,
                     Runs runs, Stop stop, Outputs outputs) {
  DrawnSource source(request, counts, population, runs);
  Factoriser<Lanes, double>(request, source, stop).run(runs.sets, runs.count, outputs);
}

void factorise_bootstrap(const Request& request, const DataSets& data, bool canonical, Runs runs,
                         Stop stop, Outputs outputs) {
  BootstrapSource source(request, data, canonical, runs);
  Request standardised = request;  // as the resamples are
  standardised.whitening.clear();
  Factoriser<Lanes, double>(standardised, source, stop).run(runs.sets, runs.count, outputs);
}

}  // namespace monomiss
