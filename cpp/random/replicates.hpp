#pragma once

#include <cstddef>
#include <cstdint>

namespace monomiss {

// The replicates [first, first + count) of the sequence that `key` names.
struct Replicates {
  std::uint64_t key;
  std::uint64_t first;
  std::ptrdiff_t count;
};

}  // namespace monomiss
