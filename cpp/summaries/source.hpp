// Where summaries come from: rows, held summaries, a generator or resampled rows.
#pragma once

#include "summaries/summary.hpp"

namespace monomiss {

// T holds a value for each data set of a pack. Count is T, or double if they share their counts.
template <class T, class Count>
class Source {
 public:
  Source() = default;
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  // Moves to the design or data set whose replicates come next.
  virtual void prepare(Index /*set*/) {}

  // Moves to a pack of data sets or replicates. Spare lanes hold something harmless.
  virtual void select(Index first, int used) = 0;

  // How many rows of group g end with block b.
  [[nodiscard]] virtual Count rows(Index g, Index b) const = 0;

  // Makes `summary` that of group g's rows that observe block b, on ends[b] variables. Each
  // group's blocks are asked for last first, and `summary` is left alone in between.
  virtual void add(Index g, Index b, Summary<T, Count>& summary) = 0;

  // The point that group g's means are measured from, so that they keep their digits however far
  // the group lies from zero or from the others. Null if they are measured from the origin.
  [[nodiscard]] virtual const T* anchor(Index /*g*/) const { return nullptr; }

  // After add(), the packed Cholesky root of the summary's scatter if the source has it, or null.
  [[nodiscard]] virtual const T* root() const { return nullptr; }

  // After the last add(), the value of kKurtosis.
  [[nodiscard]] virtual T kurtosis() const { return broadcast<T>(1.0); }

  // A bit for each lane with a row that ends inside a block. (A gap becomes a NaN.)
  [[nodiscard]] virtual unsigned misfits() const { return 0; }
};

}  // namespace monomiss
