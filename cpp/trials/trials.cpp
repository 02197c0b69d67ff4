#include "trials/trials.hpp"

#include "linalg/products.hpp"
#include "trials/subjects.hpp"

namespace monomiss {
namespace {

constexpr Index kBatch = Subjects::kBatch;
constexpr int kMostInRegisters = 6;  // variables whose sums fit there, in panels if need be

// Of the count, the sums and the packed cross-products, on n variables, of the rows that observe
// block b, writes those of the variables from First up to End. T is Floats or Lanes; `observed`
// counts blocks in the same lanes.
template <int First, int End, class T, class Blocks>
void sum_panel(Index n, const T* rows, Index stride, const Blocks* observed, Index n_rows, int b,
               T* __restrict out) {
  T count{};
  T sums[End] = {};
  T products[triangle(End)] = {};
  for (Index r = 0; r < n_rows; ++r, rows += stride) {
    const auto present = observed[r] > b;
    count += present ? T{} + 1 : T{};
    T x[End];
    MONOMISS_UNROLL
    for (int i = First; i < End; ++i) {
      x[i] = present ? rows[i] : T{};
      sums[i] += x[i];
      MONOMISS_UNROLL
      for (int j = 0; j <= i; ++j) {
        products[triangle(i) + j] += x[i] * (j < First ? rows[j] : x[j]);
      }
    }
  }
  if constexpr (First == 0) {
    out[0] = count;
  }
  // One by one: a copy of the arrays would keep them out of the registers.
  MONOMISS_UNROLL
  for (int i = First; i < End; ++i) {
    out[1 + i] = sums[i];
    MONOMISS_UNROLL
    for (int j = 0; j <= i; ++j) {
      out[1 + n + triangle(i) + j] = products[triangle(i) + j];
    }
  }
}

// All of them, for N variables, in as many panels as the registers need.
template <int N, int First = 0, class... Arguments>
MONOMISS_INLINE void sum_few(Arguments... arguments) {
  constexpr int kEnd = kTile == 4 ? N : std::min(N, First == 0 ? 3 : First + 2);
  sum_panel<First, kEnd>(N, arguments...);
  if constexpr (kEnd < N) {
    sum_few<N, kEnd>(arguments...);
  }
}

// The same for n variables, with the same bits. `kept` has room for the rows.
template <int N = 1, class T, class Blocks>
void sum_block(Index n, const T* rows, Index stride, const Blocks* observed, Index n_rows, int b,
               T* __restrict kept, T* __restrict out) {
  if constexpr (N <= kMostInRegisters) {
    if (n == N) {
      sum_few<N>(rows, stride, observed, n_rows, b, out);
    } else {
      sum_block<N + 1>(n, rows, stride, observed, n_rows, b, kept, out);
    }
  } else {
    std::fill_n(out, 1 + n + triangle(n), T{});
    for (Index r = 0; r < n_rows; ++r) {
      const auto present = observed[r] > b;
      out[0] += present ? T{} + 1 : T{};
      for (Index i = 0; i < n; ++i) {
        kept[r * n + i] = present ? rows[r * stride + i] : T{};
        out[1 + i] += kept[r * n + i];
      }
    }
    add_cross_products(kept, n_rows, n, out + 1 + n);
  }
}

// Sums the standardised rows of a group, in doubles for each half of the lanes.
class Totals {
 public:
  Totals(const Request& request, bool precise)
      : request_(request),
        p_(request.variables()),
        offsets_(request.moments()),
        size_(offsets_.back() + request.blocks()),
        precise_(precise),
        totals_(2 * size_),
        floats_(precise ? 0 : kBatch * p_ + triangle(p_ + 1)),
        doubles_(precise ? 2 * kBatch * p_ + triangle(p_ + 1) : 0),
        work_(p_) {}

  void clear() { std::fill(totals_.begin(), totals_.end(), Lanes{}); }

  void add(Index n_rows, const Floats* rows, const Ints* observed) {
    if (precise_) {
      add_in_doubles(0, n_rows, rows, observed);
      add_in_doubles(1, n_rows, rows, observed);
      return;
    }
    Floats* sums = floats_.data() + kBatch * p_;
    for (int b = 0; b < request_.blocks(); ++b) {
      const Index n = request_.ends[b];
      sum_block(n, rows, p_, observed, n_rows, b, floats_.data(), sums);
      Lanes* __restrict first = block(0, b);
      Lanes* __restrict second = block(1, b);
      for (Index i = 0; i < triangle(n + 1); ++i) {
        first[i] += to_doubles(sums[i], 0);
        second[i] += to_doubles(sums[i], 1);
      }
    }
  }

  // Centres and colours one half's sums, and writes `used` of its lanes.
  void write(int half, const double* root, int used, Index stride, double* counts, double* out) {
    for (Index b = 0; b < request_.blocks(); ++b) {
      Lanes* sums = block(half, b);
      store(sums[0], used, counts + b * stride);
      with_size(request_.ends[b], [&](auto n) __attribute__((flatten)) {
        make_summary(root, n, sums[0], sums + 1);
        for (Index i = 0; i < n + triangle(n); ++i, out += stride) {
          store(i < n ? sums[1 + i] : (sums[0] > 1.0 ? sums[1 + i] : Lanes{}), used, out);
        }
      });
    }
  }

 private:
  // The count, the sums and the cross-products.
  Lanes* block(int half, Index b) { return totals_.data() + half * size_ + offsets_[b] + b; }

  void add_in_doubles(int half, Index n_rows, const Floats* rows, const Ints* observed) {
    Lanes* wide = doubles_.data();
    Lanes* sums = wide + 2 * kBatch * p_;
    Lanes blocks[kBatch];
    for (Index r = 0; r < n_rows; ++r) {
      blocks[r] = to_doubles(__builtin_convertvector(observed[r], Floats), half);
      for (Index i = r * p_; i < (r + 1) * p_; ++i) {
        wide[i] = to_doubles(rows[i], half);
      }
    }
    for (int b = 0; b < request_.blocks(); ++b) {
      const Index n = request_.ends[b];
      sum_block(n, wide, p_, blocks, n_rows, b, wide + kBatch * p_, sums);
      Lanes* total = block(half, b);
      for (Index i = 0; i < triangle(n + 1); ++i) {
        total[i] += sums[i];
      }
    }
  }

  // From the sums and cross-products of standardised rows to the mean and scatter of the data.
  MONOMISS_INLINE void make_summary(const double* root, Index n, Lanes count, Lanes* mean) {
    const Lanes per_row = 1.0 / maximum(count, broadcast<Lanes>(1.0));
    add_outer(mean, -per_row, n, mean + n);
    for (Index i = n - 1; i >= 0; --i) {
      mean[i] = dot(root + triangle(i), mean, i + 1) * per_row;
    }
    colour(root, n, mean + n);
  }

  // s = root s root', in place: a row needs only those above it.
  MONOMISS_INLINE void colour(const double* __restrict root, Index n, Lanes* __restrict s) {
    Lanes* __restrict work = work_.data();
    for (Index i = n - 1; i >= 0; --i) {
      const double* left = root + triangle(i);
      for (Index k = 0; k <= i; ++k) {
        work[k] = dot(left, s + triangle(k), k + 1);
        for (Index l = k + 1; l <= i; ++l) {
          work[k] += left[l] * s[triangle(l) + k];
        }
      }
      for (Index j = 0; j <= i; ++j) {
        s[triangle(i) + j] = dot(root + triangle(j), work, j + 1);
      }
    }
  }

  const Request& request_;
  Index p_;
  std::vector<Index> offsets_;
  Index size_;
  bool precise_;
  std::vector<Lanes> totals_;
  std::vector<Floats> floats_;  // masked rows, then their sums
  std::vector<Lanes> doubles_;  // rows, masked rows, then their sums
  std::vector<Lanes> work_;
};

}  // namespace

void summarise_trials(const Request& request, const TrialModel& model, TrialList trials, Stop stop,
                      Outputs outputs) {
  Subjects subjects(request, model, trials, stop);
  Totals totals(request, model.precise);
  const Index moments = request.moments().back();
  for (Index first = 0; first < trials.count; first += kFloatLanes) {
    for (Index g = 0; g < request.groups; ++g) {
      totals.clear();
      subjects.draw(first, g,
                    [&](Index /*subject*/, Index n, const Floats* rows, const Ints* seen) {
                      totals.add(n, rows, seen);
                    });
      for (Index at = first; at < std::min(first + kFloatLanes, trials.count); at += kLanes) {
        totals.write(at == first ? 0 : 1, model.roots + g * triangle(request.variables()),
                     static_cast<int>(std::min<Index>(kLanes, trials.count - at)), trials.count,
                     outputs[kCounts] + g * request.blocks() * trials.count + at,
                     outputs[kMoments] + g * moments * trials.count + at);
      }
    }
  }
}

}  // namespace monomiss
