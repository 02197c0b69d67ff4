#include "monotone/rows.hpp"

#include <cmath>

#include "linalg/lanes.hpp"

namespace monomiss {

Scan scan(const Rows& rows, Index sets, std::int64_t* lengths, Index stride) {
  Scan found;
  for (Index set = 0; set < sets; ++set) {
    for_each_pack<Lanes>(rows.count, [&](Index first, int used) {
      Words offsets{};
      for (int lane = 0; lane < kLanes; ++lane) {
        offsets[lane] =
            set * rows.set_stride + (first + std::min(lane, used - 1)) * rows.row_stride;
      }
      // A true comparison is -1 in each lane, so these count downwards.
      decltype(Lanes{} == Lanes{}) leading{}, present{}, infinite{}, unbroken = ~leading;
      for (const Index column : rows.columns) {
        const Lanes size = absolute(gather(rows.data + column, offsets));
        const auto observed = size >= 0.0;
        unbroken &= observed;
        leading += unbroken;
        present += observed;
        infinite += size == HUGE_VAL;
      }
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
