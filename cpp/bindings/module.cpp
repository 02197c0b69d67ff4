// The entry point, compiled once per CPU level under the name MONOMISS_MODULE.
#include <string>
#include <vector>

#include "bindings/common.hpp"

namespace {

// The levels that this processor and operating system can run, lowest first.
std::vector<std::string> supported_levels() {
  std::vector<std::string> levels{"baseline"};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    levels.emplace_back("avx2");
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      levels.emplace_back("avx512");
    }
  }
#endif
  return levels;
}

}  // namespace

PYBIND11_MODULE(MONOMISS_MODULE, module) {
  module.attr("compiler") = MONOMISS_COMPILER;
  module.attr("eigen") = MONOMISS_EIGEN;
  module.def("supported_levels", &supported_levels);
  monomiss::bindings::bind_linalg(module);
  monomiss::bindings::bind_random(module);
  monomiss::bindings::bind_factors(module);
  monomiss::bindings::bind_model(module);
}
