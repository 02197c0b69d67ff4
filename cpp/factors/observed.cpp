// The sources whose data sets may each have their own counts.
#include "factors/factoriser.hpp"
#include "factors/factors.hpp"
#include "summaries/held_source.hpp"
#include "summaries/permuted_source.hpp"
#include "summaries/row_source.hpp"

namespace monomiss {
namespace {

// One data set has no use for lanes, or for their memory.
template <template <class> class Kind, class... Data>
void run(const Request& request, Index count, Stop stop, const Outputs& outputs,
         const Data&... data) {
  if (count == 1) {
    Kind<double> source(request, data...);
    Factoriser<double, double>(request, source, stop).run(1, 1, outputs);
  } else {
    Kind<Lanes> source(request, data...);
    Factoriser<Lanes, Lanes>(request, source, stop).run(1, count, outputs);
  }
}

}  // namespace

void factorise_rows(const Request& request, const DataSets& data, Stop stop, Outputs outputs) {
  run<RowSource>(request, data.count, stop, outputs, data, stop);
}

void factorise_moments(const Request& request, const Moments& moments, Stop stop, Outputs outputs) {
  run<HeldSource>(request, moments.values.sets, stop, outputs, moments);
}

void factorise_permutations(const Request& request, const DataSets& data, bool canonical, Runs runs,
                            Stop stop, Outputs outputs) {
  PermutedSource source(request, data, canonical, runs);
  Factoriser<Lanes, Lanes>(request, source, stop).run(runs.sets, runs.count, outputs);
}

}  // namespace monomiss
