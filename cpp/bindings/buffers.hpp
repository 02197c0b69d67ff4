// Room for outputs. Windows takes back each large block that is freed, and the next chunk would
// have to fetch it page by page, so a few are kept there. The GIL guards them.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "bindings/common.hpp"

namespace monomiss::bindings {

inline Dense<double> room_for(Index size) {
#ifdef _WIN32
  constexpr Index kLeast = Index{1} << 13;
  constexpr Index kMost = Index{1} << 20;
  constexpr std::size_t kMostKept = 8;
  using Block = std::vector<double>;
  static std::vector<std::unique_ptr<Block>> kept;
  if (size >= kLeast && size <= kMost) {
    const auto same = std::find_if(kept.begin(), kept.end(), [&](const auto& block) {
      return static_cast<Index>(block->size()) == size;
    });
    std::unique_ptr<Block> block;
    if (same == kept.end()) {
      block = std::make_unique<Block>(size);
    } else {
      block = std::move(*same);
      kept.erase(same);
    }
    const py::capsule owner(block.get(), [](void* freed) {
      if (kept.size() == kMostKept) {
        kept.erase(kept.begin());
      }
      kept.emplace_back(static_cast<Block*>(freed));
    });
    return Dense<double>(size, block.release()->data(), owner);
  }
#endif
  return Dense<double>(size);
}

}  // namespace monomiss::bindings
