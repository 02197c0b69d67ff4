#include "summaries/rows.hpp"

#include <cmath>

#include "summaries/load_rows.hpp"

namespace monomiss {

Scan scan(const GroupRows& rows, Index sets, std::int64_t* lengths, Index stride) {
  const auto p = static_cast<Index>(rows.columns.size());
  Scan found;
  for (Index set = 0; set < sets; ++set) {
    for_each_pack<Lanes>(rows.count, [&](Index first, int used) {
      LanePointers<Lanes> from{};
      for (int lane = 0; lane < kLanes; ++lane) {
        const Index row = first + std::min(lane, used - 1);
        from[lane] = rows.data + set * rows.set_stride + row * rows.row_stride;
      }
      // A true comparison is -1 in each lane, so these count downwards.
      decltype(Lanes{} == Lanes{}) leading{}, present{}, infinite{}, unbroken = ~leading;
      load_rows<Lanes>(rows, from, p, [&](Index /*i*/, Lanes value) {
        const Lanes size = absolute(value);
        const auto observed = size >= 0.0;
        unbroken &= observed;
        leading += unbroken;
        present += observed;
        infinite += size == HUGE_VAL;
      });
      for (int lane = 0; lane < used; ++lane) {
        ++lengths[set * stride - leading[lane]];
        found.rows_with_gaps += leading[lane] != present[lane] ? 1 : 0;
        found.infinities -= infinite[lane];
      }
    });
  }
  return found;
}

}  // namespace monomiss
