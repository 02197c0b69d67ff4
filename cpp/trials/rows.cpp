#include <limits>

#include "linalg/products.hpp"
#include "trials/subjects.hpp"

namespace monomiss {
namespace {

// Turns a batch of standardised rows into data, for half of the lanes at a time.
class RowWriter {
 public:
  explicit RowWriter(const Request& request)
      : p_(request.variables()), blanks_(Subjects::kBatch * p_), values_(blanks_.size()) {
    for (int b = 0; b < request.blocks(); ++b) {
      blocks_.resize(request.ends[b], b);
    }
  }

  // `skipped` may be null.
  void mark_missing(Index n, const Ints* observed, const Ints* skipped) {
    const auto blank = broadcast<Floats>(std::numeric_limits<float>::quiet_NaN());
    const Index p = p_;
    Floats* __restrict blanks = blanks_.data();
    for (Index i = 0; i < p; ++i) {
      const Ints block = Ints{} + blocks_[i];
      for (Index r = 0; r < n; ++r) {
        blanks[r * p + i] = observed[r] > block ? Floats{} : blank;
      }
    }
    for (Index i = 0; skipped != nullptr && i < n * p; ++i) {
      blanks[i] = skipped[i] ? blank : blanks[i];
    }
  }

  void colour(int half, Index n, const Floats* rows, const double* __restrict root,
              const double* __restrict mean) {
    with_size<8>(p_, [&](auto p) {
      const Floats* __restrict blanks = blanks_.data();
      Lanes* __restrict x = values_.data();
      for (Index r = 0; r < n; ++r, rows += p, blanks += p, x += p) {
        for (Index i = 0; i < p; ++i) {
          x[i] = to_doubles(rows[i], half);
        }
        multiply(root, p, x);
        for (Index i = 0; i < p; ++i) {
          x[i] = (x[i] + mean[i]) + to_doubles(blanks[i], half);
        }
      }
    });
  }

  void write(int lane, Index n, double* __restrict out) const {
    const double* __restrict from = reinterpret_cast<const double*>(values_.data()) + lane;
    const Index size = n * p_;
    Index i = 0;
    for (; i + kLanes <= size; i += kLanes) {
      const auto run = from_lanes<Lanes>([&](int k) { return from[(i + k) * kLanes]; });
      std::memcpy(out + i, &run, sizeof(run));
    }
    for (; i < size; ++i) {
      out[i] = from[i * kLanes];
    }
  }

 private:
  static void multiply(const double* root, Index p, Lanes* x) { multiply_vector(root, p, x); }

  // The same sums, in registers.
  template <int P>
  static MONOMISS_INLINE void multiply(const double* root, Size<P> /*p*/, Lanes* x) {
    MONOMISS_UNROLL
    for (int i = P - 1; i >= 0; --i) {
      x[i] = dot(root + triangle(i), x, i + 1);
    }
  }

  Index p_;
  std::vector<std::int32_t> blocks_;  // of each variable
  std::vector<Floats> blanks_;        // NaN for a missing value, and otherwise 0
  std::vector<Lanes> values_;
};

}  // namespace

void draw_trials(const Request& request, const TrialModel& model, const double* means,
                 TrialList trials, Stop stop, const std::vector<double*>& groups) {
  Subjects subjects(request, model, trials, stop);
  RowWriter writer(request);
  const Index p = request.variables();
  for (Index first = 0; first < trials.count; first += kFloatLanes) {
    const Index used = std::min<Index>(kFloatLanes, trials.count - first);
    for (Index g = 0; g < request.groups; ++g) {
      const Index size = subjects.size(g);
      subjects.draw(first, g, [&](Index subject, Index n, const Floats* rows, const Ints* seen) {
        writer.mark_missing(n, seen, subjects.skipped());
        for (int lane = 0; lane < used; ++lane) {
          if (lane % kLanes == 0) {
            writer.colour(lane / kLanes, n, rows, model.roots + g * triangle(p), means + g * p);
          }
          writer.write(lane % kLanes, n, groups[g] + ((first + lane) * size + subject) * p);
        }
      });
    }
  }
}

}  // namespace monomiss
