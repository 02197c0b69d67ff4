#pragma once

#include <cstdint>
#include <stdexcept>

namespace monomiss {

// The two ways to abandon a long call: another thread sets *flag, or poll() throws.
struct Stop {
  static constexpr std::uint8_t kNever = 0;
  const std::uint8_t* flag = &kNever;
  void (*poll)() = nullptr;

  void check() const {
    if (__atomic_load_n(flag, __ATOMIC_RELAXED) != 0) {
      throw std::runtime_error("the run was stopped");
    }
    if (poll != nullptr) {
      poll();
    }
  }
};

}  // namespace monomiss
