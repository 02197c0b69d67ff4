#pragma once

#include <cstdint>
#include <stdexcept>

namespace monomiss {

// Another thread sets *flag to abandon a long call.
struct Stop {
  static constexpr std::uint8_t kNever = 0;
  const std::uint8_t* flag = &kNever;

  void check() const {
    if (__atomic_load_n(flag, __ATOMIC_RELAXED) != 0) {
      throw std::runtime_error("the run was stopped");
    }
  }
};

}  // namespace monomiss
