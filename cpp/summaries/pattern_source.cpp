#include "summaries/pattern_source.hpp"

namespace monomiss {

template <class T>
void PatternSource<T>::load(Index first, int used, PatternSums<T>& sums) {
  sums.groups = data_.groups;
  sums.variables = p_;
  sums.anchors.resize(data_.groups * p_);
  for (int lane = 0; lane < kWidth<T>; ++lane) {
    sets_[lane] = first + std::min(lane, used - 1);
  }
  std::visit([&](const auto& form) { load_from(form, sums); }, data_.form);
}

template void PatternSource<double>::load(Index, int, PatternSums<double>&);
template void PatternSource<Lanes>::load(Index, int, PatternSums<Lanes>&);

PatternSums<double> sum_patterns(const Data& data, double most_bytes, Stop stop) {
  PatternSums<double> sums;
  PatternSource<double>(data, most_bytes, stop).load(0, 1, sums);
  return sums;
}

}  // namespace monomiss
