// Linear algebra on stacks of symmetric positive definite matrices.
#pragma once

#include <cstddef>
#include <optional>

namespace monomiss {

// `count` full n x n matrices, one after another.
struct Stack {
  const double* data;
  std::ptrdiff_t count;
  std::ptrdiff_t n;
};

// The first matrix that was refused, and where.
struct Refusal {
  std::ptrdiff_t matrix;
  std::ptrdiff_t row;
  bool symmetric;  // true: symmetric and finite, but pivot `row` is not above rounding
};

// out (count, n, n): the lower Cholesky factors.
std::optional<Refusal> cholesky(Stack a, double* out);

// out (count): the logs of the determinants.
std::optional<Refusal> log_determinants(Stack a, double* out);

// out (count, n - q, n - q): a22 - a21 a11^-1 a12. Only a11 (q x q) must be definite.
std::optional<Refusal> schur_complements(Stack a, std::ptrdiff_t q, double* out);

}  // namespace monomiss
