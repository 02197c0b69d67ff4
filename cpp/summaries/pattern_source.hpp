// Makes the sums of patterns.hpp from data in any form, one data set per lane.
#pragma once

#include <array>
#include <vector>

#include "linalg/packed.hpp"
#include "summaries/patterns.hpp"

namespace monomiss {

// The position of (i, j) in a packed symmetric matrix.
constexpr Index pair(Index i, Index j) { return i < j ? triangle(j) + i : triangle(i) + j; }

template <class T>
class PatternSource {
 public:
  PatternSource(const Data& data, double most_bytes, Stop stop)
      : data_(data), most_bytes_(most_bytes), stop_(stop), p_(data.variables) {}

  // Spare lanes repeat the last data set.
  void load(Index first, int used, PatternSums<T>& sums);

  // After loading rows: the pattern of each row of the first lane, group by group.
  [[nodiscard]] Index pattern_of(Index row) const { return nodes_[leaves_[row]][0]; }

 private:
  void make_room(PatternSums<T>& sums) const {
    if (static_cast<double>(sums.count() * sums.size()) * sizeof(T) * 3 > most_bytes_) {
      throw TooManyPatterns();
    }
    sums.products.assign(sums.count() * sums.size(), T{});
  }

  void load_from(const PatternSums<double>& held, PatternSums<T>& sums) const {
    const auto spread = [](double x) { return broadcast<T>(x); };
    sums.patterns = held.patterns;
    make_room(sums);
    std::transform(held.products.begin(), held.products.end(), sums.products.begin(), spread);
    std::transform(held.anchors.begin(), held.anchors.end(), sums.anchors.begin(), spread);
  }

  [[nodiscard]] T entry(PerSet array, Index row) const {
    const double* from = array.data + row * array.sets;
    return from_lanes<T>([&](int lane) { return from[array.sets == 1 ? 0 : sets_[lane]]; });
  }

  // A pattern's sums are those of the rows that observe its block, less those that go on.
  void load_from(const NestedMoments& nested, PatternSums<T>& sums) {
    const auto blocks = static_cast<Index>(nested.ends.size());
    for (Index i = sums.count(); i < data_.groups * blocks; ++i) {
      std::vector<Index> seen(nested.columns.begin(),
                              nested.columns.begin() + nested.ends[i % blocks]);
      std::sort(seen.begin(), seen.end());
      sums.patterns.push_back({i / blocks, seen});
    }
    make_room(sums);
    for (Index g = 0, at = 0; g < data_.groups; ++g) {
      for (Index i = 0; i < p_; ++i) {
        sums.anchors[g * p_ + nested.columns[i]] = entry(nested.moments.anchors, g * p_ + i);
      }
      for (Index b = 0; b < blocks; at += triangle(nested.ends[b] + 1) - 1, ++b) {
        stop_.check();
        T* own = sums.of(g * blocks + b);
        write_products(nested, nested.ends[b], entry(nested.moments.counts, g * blocks + b), at,
                       own);
        if (b > 0) {
          take_away(sums.patterns[g * blocks + b - 1].seen, own, sums.of(g * blocks + b - 1));
        }
      }
    }
  }

  void write_products(const NestedMoments& nested, Index n, T count, Index at, T* out) {
    means_.resize(n);
    out[0] = count;
    for (Index i = 0; i < n; ++i) {
      means_[i] = entry(nested.moments.values, at + i);
      const T total = out[triangle(1 + nested.columns[i])] = count * means_[i];
      for (Index j = 0; j <= i; ++j) {
        out[pair(1 + nested.columns[i], 1 + nested.columns[j])] =
            entry(nested.moments.values, at + n + triangle(i) + j) + total * means_[j];
      }
    }
  }

  // Where no row is left, what would remain is rounding.
  static void take_away(const std::vector<Index>& seen, const T* longer, T* shorter) {
    const T left = shorter[0] -= longer[0];
    const auto subtract = [&](Index at) {
      shorter[at] = left > 0.0 ? shorter[at] - longer[at] : T{};
    };
    for (auto i = seen.begin(); i != seen.end(); ++i) {
      subtract(triangle(1 + *i));
      for (auto j = seen.begin(); j <= i; ++j) {
        subtract(triangle(1 + *i) + 1 + *j);
      }
    }
  }

  void load_from(const DataSets& rows, PatternSums<T>& sums) {
    const auto kinds = static_cast<Index>(data_.fitted.size());
    nodes_.assign(data_.groups * kinds, {0, 0});
    leaves_.clear();
    known_.assign(p_ <= kFewVariables ? data_.groups * kinds << p_ : 0, 0);
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      for (Index g = 0, first = 0; g < data_.groups; first += rows.groups[g++].count) {
        const Index* own = data_.kinds.empty() ? nullptr : data_.kinds.data() + first;
        with_size<kFewVariables>(
            p_, [&](auto p) { find_patterns(rows.groups[g], sets_[lane], g * kinds, own, p); });
      }
    }
    sums.patterns.clear();
    for (Index root = 0; root < data_.groups * kinds; ++root) {
      Pattern path{root / kinds, {}, root % kinds, data_.fitted[root % kinds]};
      list_patterns(root, 0, path, sums.patterns);
    }
    make_room(sums);
    const Index* leaf = leaves_.data();
    for (int lane = 0; lane < kWidth<T>; ++lane) {
      choose_anchors(rows, sets_[lane]);
      for (Index i = 0; i < data_.groups * p_; ++i) {
        set_lane(sums.anchors[i], lane, anchors_[i]);
      }
      for (Index g = 0; g < data_.groups; ++g) {
        with_size<kFewVariables>(p_,
                                 [&](auto p) { add_rows(rows.groups[g], lane, g, p, leaf, sums); });
        leaf += rows.groups[g].count;
      }
    }
  }

  // Patterns are the leaves of a tree for each group and kind, which forks on whether each value is
  // there.
  template <class Size>
  void find_patterns(const GroupRows& rows, Index set, Index first_root, const Index* kinds,
                     Size p) {
    leaves_.resize(leaves_.size() + rows.count);
    Index* leaves = leaves_.data() + leaves_.size() - rows.count;
    const Index* columns = rows.columns.data();
    for (Index r = 0; r < rows.count; ++r) {
      const double* row = rows.data + set * rows.set_stride + r * rows.row_stride;
      const Index root = kinds == nullptr ? first_root : first_root + kinds[r];
      if constexpr (std::is_same_v<Size, Index>) {
        leaves[r] = leaf_of(row, columns, root);
      } else {
        unsigned missing = 0;
        for (int k = 0; k <= Size::value / kLanes; ++k) {
          const Lanes values = part_of_row(k, p, 0, [&](Index i) { return row[columns[i]]; });
          missing |= lanes_not_less(broadcast<Lanes>(-1.0), absolute(values)) << (k * kLanes);
        }
        const Index key = root << p | missing >> 1;
        leaves[r] = known_[key] != 0 ? known_[key] : known_[key] = leaf_of(row, columns, root);
      }
      if (r % 4096 == 4095) {
        stop_.check();
      }
    }
  }

  Index leaf_of(const double* row, const Index* columns, Index node) {
    for (Index i = 0; i < p_; ++i) {
      const int fork = std::isnan(row[columns[i]]) ? 0 : 1;
      if (nodes_[node][fork] == 0) {
        nodes_[node][fork] = static_cast<Index>(nodes_.size());
        nodes_.push_back({0, 0});
      }
      node = nodes_[node][fork];
    }
    return node;
  }

  // Their order does not depend on the rows' order, or on the other lanes.
  void list_patterns(Index node, Index variable, Pattern& path, std::vector<Pattern>& patterns) {
    if (variable == p_) {
      nodes_[node][0] = static_cast<Index>(patterns.size());
      patterns.push_back(path);
      return;
    }
    if (nodes_[node][0] != 0) {
      list_patterns(nodes_[node][0], variable + 1, path, patterns);
    }
    if (nodes_[node][1] != 0) {
      path.seen.push_back(variable);
      list_patterns(nodes_[node][1], variable + 1, path, patterns);
      path.seen.pop_back();
    }
  }

  // Each variable's first value, so that a constant column is exactly 0. A group that lacks the
  // variable altogether borrows another's.
  void choose_anchors(const DataSets& data, Index set) {
    anchors_.resize(data_.groups * p_);
    for (Index i = 0; i < p_; ++i) {
      double any = 0;
      for (Index g = 0; g < data_.groups; ++g) {
        const GroupRows& rows = data.groups[g];
        const double* column = rows.data + set * rows.set_stride + rows.columns[i];
        Index r = 0;
        while (r + 1 < rows.count && std::isnan(column[r * rows.row_stride])) {
          ++r;
        }
        const double value = anchors_[g * p_ + i] = column[r * rows.row_stride];
        any = std::isnan(value) ? any : value;
      }
      for (Index at = i; at < data_.groups * p_; at += p_) {
        anchors_[at] = std::isnan(anchors_[at]) ? any : anchors_[at];
      }
    }
  }

  // Vector k of [lead, value(0), ..., value(p - 1)], padded with zeros.
  template <class Value>
  static MONOMISS_INLINE Lanes part_of_row(Index k, Index p, double lead, Value value) {
    return from_lanes<Lanes>([&](int lane) {
      const Index i = k * kLanes + lane - 1;
      if (i < 0) {
        return lead;
      }
      return i < p ? value(i) : 0.0;
    });
  }

  // A row of a triangle is padded to whole vectors. This is how many precede row i.
  static constexpr Index padded(Index i) {
    return kLanes * triangle(i / kLanes) + i % kLanes * (i / kLanes + 1);
  }

  template <class Size>
  void add_rows(const GroupRows& rows, int lane, Index g, Size p, const Index* leaves,
                PatternSums<T>& sums) {
    const Index size = p + 1;
    const Index width = p / kLanes + 1;  // of a row, in vectors
    const auto in_group = [&](const Pattern& pattern, Index h) { return pattern.group < h; };
    const auto begin = sums.patterns.begin();
    const Index first = std::lower_bound(begin, sums.patterns.end(), g, in_group) - begin;
    const Index last = std::lower_bound(begin, sums.patterns.end(), g + 1, in_group) - begin;
    padded_.assign((last - first) * padded(p + 1), Lanes{});
    const double* from = rows.data + sets_[lane] * rows.set_stride;
    const Index* columns = rows.columns.data();
    const double* anchors = anchors_.data() + g * p;
    row_.resize(width);
    Lanes few[kFewVariables / kLanes + 1] = {};  // which stay in registers
    Lanes* __restrict row = std::is_same_v<Size, Index> ? row_.data() : few;
    for (Index r = 0; r < rows.count; ++r, from += rows.row_stride) {
      // [1, values less the anchor], with 0 for a missing value.
      MONOMISS_UNROLL
      for (Index k = 0; k < width; ++k) {
        const Lanes values = part_of_row(k, p, 1, [&](Index i) { return from[columns[i]]; });
        const Lanes anchor = part_of_row(k, p, 0, [&](Index i) { return anchors[i]; });
        row[k] = absolute(values) >= 0.0 ? values - anchor : Lanes{};
      }
      Lanes* __restrict sum = padded_.data() + (nodes_[leaves[r]][0] - first) * padded(p + 1);
      MONOMISS_UNROLL
      for (Index i = 0; i < size; ++i) {
        const double value = row[i / kLanes][i % kLanes];
        for (Index k = 0; k <= i / kLanes; ++k) {
          *sum++ += value * row[k];
        }
      }
      if ((r + 1) % (p > kFewVariables ? 32 : 4096) == 0) {
        stop_.check();
      }
    }
    for (Index pattern = first; pattern < last; ++pattern) {
      const Lanes* sum = padded_.data() + (pattern - first) * padded(p + 1);
      for (Index i = 0; i <= p; ++i) {
        for (Index j = 0; j <= i; ++j) {
          set_lane(sums.of(pattern)[triangle(i) + j], lane,
                   sum[padded(i) + j / kLanes][j % kLanes]);
        }
      }
    }
  }

  static constexpr int kFewVariables = 8;

  const Data& data_;
  double most_bytes_;
  Stop stop_;
  Index p_;
  std::array<Index, kWidth<T>> sets_{};
  std::vector<std::array<Index, 2>> nodes_;  // their children; for a leaf, its pattern
  std::vector<Index> leaves_;                // of each lane's rows
  std::vector<double> anchors_;              // of one lane
  std::vector<Index> known_;  // for few variables, the leaf of each group and set of them
  std::vector<Lanes> row_;
  std::vector<Lanes> padded_;  // one group's sums, in one lane
  std::vector<T> means_;
};

}  // namespace monomiss
