#include "monotone/factors.hpp"

#include "monotone/drawn_source.hpp"
#include "monotone/factoriser.hpp"
#include "monotone/permuted_source.hpp"
#include "monotone/row_source.hpp"

namespace monomiss {
namespace {

template <class T, class Source>
void run(const Request& request, Source source, Index count, Stop stop, const Outputs& outputs) {
  Factoriser<T, Source>(request, source, stop).run(count, outputs);
}

}  // namespace

void factorise_rows(const Request& request, const DataSets& data, Outputs outputs) {
  if (data.count == 1) {
    run<double>(request, RowSource<double>(request, data), 1, {}, outputs);
  } else {
    run<Lanes>(request, RowSource<Lanes>(request, data), data.count, {}, outputs);
  }
}

void factorise_draws(const Request& request, Population population, Replicates replicates,
                     Stop stop, Outputs outputs) {
  run<Lanes>(request, DrawnSource(request, population, replicates), replicates.count, stop,
             outputs);
}

void factorise_permutations(const Request& request, const DataSets& data,
                            const std::int64_t* counts, Replicates replicates, Stop stop,
                            Outputs outputs) {
  run<Lanes>(request, PermutedSource(request, data, counts, replicates), replicates.count, stop,
             outputs);
}

}  // namespace monomiss
