// From listed rows to a summary, in cache-sized chunks that are each centred on their own mean.
#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "summaries/load_rows.hpp"
#include "summaries/stop.hpp"
#include "summaries/summary.hpp"

namespace monomiss {

using RowNumber = std::uint32_t;

// The rows that one lane takes from a group's array.
struct RowList {
  Index set = 0;
  const RowNumber* rows = nullptr;
  Index count = 0;
};

template <class T>
class Summariser {
 public:
  using Lists = std::array<RowList, kWidth<T>>;

  Summariser(Index p, Index most_rows)
      : chunk_rows_(std::clamp<Index>(most_rows, 1, kWidth<T> == 1 ? 256 : 32)),
        chunk_(chunk_rows_ * p),
        mean_(p) {}

  // Merges the listed rows, less `origin`, into the summary, on their first n variables.
  void add(const GroupRows& rows, const Lists& lists, const T* origin, Index n,
           Summary<T, T>& summary, Stop stop = {}) {
    Index longest = 0;
    T counts{};
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      longest = std::max(longest, lists[lane].count);
      set_lane(counts, lane, static_cast<double>(lists[lane].count));
    }
    for (Index first = 0; first < longest; first += chunk_rows_) {
      stop.check();
      const Index size = std::min(chunk_rows_, longest - first);
      const T most = broadcast<T>(static_cast<double>(size));
      const T left = maximum(counts - static_cast<double>(first), T{});
      const T taken = left < most ? left : most;
      load(rows, lists, origin, n, first, size, taken);
      centre(n, size, taken);
      add_chunk(n, size, summary.scatter.data());
      summary.merge(taken, mean_.data(), n);
    }
  }

  // Each lane's row at one position of its list; past its end, the data set's first row.
  static MONOMISS_INLINE LanePointers<T> rows_at(const GroupRows& rows, const Lists& lists,
                                                 Index at) {
    LanePointers<T> pointers{};
    MONOMISS_UNROLL
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      const RowList& list = lists[lane];
      const Index row = at < list.count ? list.rows[at] : 0;
      pointers[lane] = rows.data + list.set * rows.set_stride + row * rows.row_stride;
    }
    return pointers;
  }

 private:
  static MONOMISS_INLINE T if_taken([[maybe_unused]] Index row, [[maybe_unused]] T taken, T value) {
    if constexpr (kWidth<T> == 1) {
      return value;
    } else {
      return taken > static_cast<double>(row) ? value : T{};
    }
  }

  // Lanes that have run out of rows keep zeros.
  void load(const GroupRows& rows, const Lists& lists, const T* __restrict origin, Index n,
            Index first, Index size, T taken) {
    T* __restrict sum = mean_.data();
    std::fill_n(sum, n, T{});
    for (Index r = 0; r < size; ++r) {
      const LanePointers<T> from = rows_at(rows, lists, first + r);
      if constexpr (kWidth<T> == 1) {  // the rows of a pattern lie scattered
        const double* later = rows_at(rows, lists, first + r + 8)[0];
        for (Index i = 0; i < n && rows.adjacent; i += 8) {
          __builtin_prefetch(later + i);
        }
      }
      T* __restrict out = chunk_.data() + r * n;
      load_rows<T>(rows, from, n, [&](Index i, T value) {
        const T kept = if_taken(r, taken, value - origin[i]);
        out[i] = kept;
        sum[i] += kept;
      });
    }
  }

  void centre(Index n, Index size, T taken) {
    T* __restrict mean = mean_.data();
    const T weight = share(broadcast<T>(1.0), taken);
    for (Index i = 0; i < n; ++i) {
      mean[i] *= weight;
    }
    for (Index r = 0; r < size; ++r) {
      T* __restrict row = chunk_.data() + r * n;
      for (Index i = 0; i < n; ++i) {
        row[i] -= if_taken(r, taken, mean[i]);
      }
    }
  }

  void add_chunk(Index n, Index size, T* scatter) {
    if constexpr (kWidth<T> == 1) {
      if (n >= 8) {  // a single data set has no lanes: Eigen vectorises along its variables
        product_.setZero(n, n);
        product_.selfadjointView<Eigen::Upper>().rankUpdate(
            Eigen::Map<const Eigen::MatrixXd>(chunk_.data(), n, size));
        for (Index i = 0; i < n; ++i) {
          Eigen::Map<Eigen::VectorXd>(scatter + triangle(i), i + 1) += product_.col(i).head(i + 1);
        }
        return;
      }
    }
    add_cross_products(chunk_.data(), size, n, scatter);
  }

  Index chunk_rows_;
  std::vector<T> chunk_;  // (rows, n)
  std::vector<T> mean_;
  Eigen::MatrixXd product_;
};

}  // namespace monomiss
