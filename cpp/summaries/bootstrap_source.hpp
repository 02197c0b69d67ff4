// The source of summaries for the bootstrap. In each lane, every subject takes the residuals of a
// random donor, from any group, who stayed at least as long, cut to the subject's own length.
//
// The donors of each pattern are centred in their groups and whitened among themselves. So the
// resampled groups all have mean 0 and covariance I exactly, whatever decided the dropout.
#pragma once

#include <vector>

#include "linalg/ldl.hpp"
#include "random/generator.hpp"
#include "summaries/inputs.hpp"
#include "summaries/request.hpp"
#include "summaries/sorted_rows.hpp"
#include "summaries/source.hpp"
#include "summaries/whitening.hpp"

namespace monomiss {

class BootstrapSource final : public Source<Lanes, double> {
 public:
  BootstrapSource(const Request& request, const DataSets& data, bool canonical, Runs runs)
      : request_(request),
        runs_(runs),
        sorted_(request, data, canonical),
        donors_(request.blocks()),
        ldl_(request.variables()),
        chunk_(kChunk * request.variables()),
        sum_(request.variables()) {}

  void prepare(Index set) override {
    first_ = runs_.firsts[set];
    sorted_.read(set);
    observed_ = {};
    for (Index b = 0; b < request_.blocks(); ++b) {
      if (!sorted_.pattern(b).empty()) {
        centre_donors(b);
        if (request_.wanted[kKurtosis]) {
          measure_own_rows(b);
        }
        whiten(donors_[b], request_.ends[b]);
      }
    }
  }

  void select(Index first, int /*used*/) override {
    generator_.seed(runs_.key, first_ + first);
    drawn_ = {};
  }

  [[nodiscard]] Lanes kurtosis() const override { return observed_.kurtosis() / drawn_.kurtosis(); }

  [[nodiscard]] double rows(Index g, Index b) const override {
    return static_cast<double>(sorted_.count(g, b));
  }

  void add(Index g, Index b, Summary<Lanes, double>& summary) override {
    if (b + 1 == request_.blocks()) {
      summary.clear();
    }
    const Index count = sorted_.count(g, b);
    const Index n = request_.ends[b];
    if (count == 0) {
      return;
    }
    std::fill_n(sum_.data(), n, Lanes{});
    for (Index first = 0; first < count; first += kChunk) {
      const Index size = std::min(kChunk, count - first);
      with_size(n, [&](auto width) __attribute__((flatten)) {
        pick(donors_[b], width, size);
        if (request_.wanted[kKurtosis]) {
          measure_chunk(width, size);
        }
        add_cross_products(chunk_.data(), size, width, summary.scatter.data());
      });
    }
    // Standardised rows lose no digits by being centred afterwards.
    const double per_row = 1 / rows(g, b);
    add_outer(sum_.data(), -per_row, n, summary.scatter.data());
    for (Index i = 0; i < n; ++i) {
      sum_[i] *= per_row;
      Lanes& squares = summary.scatter[triangle(i) + i];
      squares = maximum(squares, Lanes{});  // where one donor was drawn every time
    }
    summary.merge(rows(g, b), sum_.data(), n);
  }

 private:
  static constexpr Index kChunk = 32;

  // Of the rows' squared lengths.
  template <class T>
  struct Powers {
    T first{};
    T second{};

    MONOMISS_INLINE void add(T squared_length) {
      first += squared_length;
      second += squared_length * squared_length;
    }
    [[nodiscard]] T kurtosis() const { return second / first / first; }  // but for a constant
  };

  // The rows of pattern b come first among its donors. They are measured as the null has them, and
  // not whitened by their own covariance, which would shrink the outliers.
  void measure_own_rows(Index b) {
    const Index n = request_.ends[b];
    const Whitening whitening(request_);
    if (observed_.first == 0) {  // a unit in which fourth powers do not overflow
      unit_ = 0;
      for (std::size_t at = 0; at < donors_[b].size(); at += n) {
        unit_ = std::max(unit_, std::abs(whitening.entry(0, donors_[b].data() + at)));
      }
    }
    for (std::size_t r = 0; r < sorted_.pattern(b).size(); ++r) {
      double squares = 0;
      for (Index i = 0; i < n; ++i) {
        const double value = whitening.entry(i, donors_[b].data() + r * n) / unit_;
        squares += value * value;
      }
      observed_.add(squares);
    }
  }

  // Fills the chunk with `size` random donors in each lane, and adds them to the sum.
  MONOMISS_INLINE void pick(const std::vector<double>& donors, Index n, Index size) {
    const std::uint64_t choices = donors.size() / n;
    Words offsets[kChunk];
    for (Index r = 0; r < size; r += 2) {
      const Words words = generator_.main.next();
      offsets[r] = multiply_low(multiply_low(words, choices) >> 32, n);
      offsets[r + 1] = multiply_low(multiply_low(words >> 32, choices) >> 32, n);
    }
    Lanes* __restrict out = chunk_.data();
    Lanes* __restrict sum = sum_.data();
    for (Index r = 0; r < size; ++r, out += n) {
      const auto* offset = reinterpret_cast<const std::uint64_t*>(offsets + r);
      LanePointers<Lanes> from{};
      MONOMISS_UNROLL
      for (int lane = 0; lane < kLanes; ++lane) {
        from[lane] = donors.data() + offset[lane];
      }
      load_run<Lanes>(from, n, [&](Index i, Lanes value) {
        out[i] = value;
        sum[i] += value;
      });
    }
  }

  MONOMISS_INLINE void measure_chunk(Index n, Index size) {
    Powers<Lanes> powers = drawn_;
    for (const Lanes* row = chunk_.data(); row != chunk_.data() + size * n; row += n) {
      powers.add(dot(row, row, n));
    }
    drawn_ = powers;
  }

  // The rows that observe block b, less their groups' means.
  void centre_donors(Index b) {
    const Index n = request_.ends[b];
    std::vector<double> means(request_.groups * n);
    std::vector<double> counts(request_.groups);
    const auto for_each_donor = [&](auto visit) {
      for (Index later = b; later < request_.blocks(); ++later) {
        for (const SortedRows::Row& row : sorted_.pattern(later)) {
          visit(row.values, means.data() + row.group * n, counts[row.group]);
        }
      }
    };
    for_each_donor([&](const double* values, double* mean, double& count) {
      const double weight = 1 / ++count;
      for (Index i = 0; i < n; ++i) {
        mean[i] += weight * (values[i] - mean[i]);
      }
    });
    donors_[b].clear();
    for_each_donor([&](const double* values, const double* mean, double /*count*/) {
      for (Index i = 0; i < n; ++i) {
        donors_[b].push_back(values[i] - mean[i]);
      }
    });
  }

  void whiten(std::vector<double>& donors, Index n) {
    const Index count = static_cast<Index>(donors.size()) / n;
    std::vector<double> scatter(triangle(n));
    add_cross_products(donors.data(), count, n, scatter.data());
    ldl_.factorise(scatter.data(), n);
    std::vector<double> scale(n);
    for (Index i = 0; i < n; ++i) {
      scale[i] = std::sqrt(static_cast<double>(count) * ldl_.inverse_pivot(i));
    }
    for (Index r = 0; r < count; ++r) {
      double* row = donors.data() + r * n;
      ldl_.solve(row, n);
      for (Index i = 0; i < n; ++i) {
        row[i] *= scale[i];
      }
    }
  }

  Generator generator_;
  Powers<Lanes> drawn_;
  Powers<double> observed_;
  double unit_ = 1;
  const Request& request_;
  Runs runs_;
  std::uint64_t first_ = 0;
  SortedRows sorted_;
  std::vector<std::vector<double>> donors_;  // per block, (rows, ends[b])
  Ldl<double> ldl_;
  std::vector<Lanes> chunk_;  // (kChunk, n)
  std::vector<Lanes> sum_;
};

}  // namespace monomiss
