#include <vector>

#include "bindings/common.hpp"
#include "linalg/batched.hpp"

namespace monomiss::bindings {
namespace {

Stack stack_of(const Dense<double>& a) {
  require(a.ndim() == 3 && a.shape(1) == a.shape(2), "a must have shape (count, n, n)");
  require(a.shape(1) >= 1 && a.shape(1) <= kMostVariables, "n is out of range");
  return {a.data(), a.shape(0), a.shape(1)};
}

// Returns (result, None), or (None, the refusal).
template <class Compute>
py::tuple compute_into(const std::vector<Index>& shape, Compute compute) {
  Dense<double> out(shape);
  double* data = out.mutable_data();
  std::optional<Refusal> refusal;
  {
    const py::gil_scoped_release unlocked;
    refusal = compute(data);
  }
  if (refusal) {
    return py::make_tuple(py::none(),
                          py::make_tuple(refusal->matrix, refusal->row, refusal->symmetric));
  }
  return py::make_tuple(out, py::none());
}

}  // namespace

void bind_linalg(py::module_& module) {
  module.def("cholesky", [](const Dense<double>& array) {
    const Stack a = stack_of(array);
    return compute_into({a.count, a.n, a.n}, [&](double* out) { return cholesky(a, out); });
  });
  module.def("logdet", [](const Dense<double>& array) {
    const Stack a = stack_of(array);
    return compute_into({a.count}, [&](double* out) { return log_determinants(a, out); });
  });
  module.def("schur", [](const Dense<double>& array, Index q) {
    const Stack a = stack_of(array);
    require(q >= 0 && q <= a.n, "q is out of range");
    return compute_into({a.count, a.n - q, a.n - q},
                        [&](double* out) { return schur_complements(a, q, out); });
  });
}

}  // namespace monomiss::bindings
