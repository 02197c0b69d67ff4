#include "random/variates.hpp"

#include <cmath>

namespace monomiss {
namespace {

constexpr Index kBatch = 160;  // slots
constexpr Index kScanned = 64;

// Marsaglia and Tsang's exact test, for t = c z and u in (0, 1]: it accepts if log(1 - u) < -s,
// where s = -3 d (log(1 + t) - t + t^2 / 2 - t^3 / 3). With q = 0.75 d t^4, s lies between
// q / (1 + 0.8 t) and q (1 + 0.2 t) / (1 + t), which settle nearly every case.
bool accepts(const ChiSquare& law, double t, double u) {
  const double q = (0.75 * law.d) * ((t * t) * (t * t));
  const double most = q * (1.0 + 0.2 * t);
  if (t <= -1.0 || u == 1.0) {
    return false;
  }
  if (most < u * ((1.0 + t) + 0.5 * most)) {
    return true;
  }
  // 1 - exp(-s) lies between s / (1 + s / 2 + s^2 / 6) and s / (1 + s / 2).
  const double least = 1.0 + 0.8 * t;
  if (u * (least * (least + 0.5 * q) + q * q * (1.0 / 6)) < q * least) {
    return false;
  }
  // The series avoids the cancellation of the first three terms for large d.
  const double remainder =
      std::abs(t) < 1e-3 ? -(t * t) * (t * t) * (1.0 / 4 - t * (1.0 / 5 - t * (1.0 / 6 - t / 7)))
                         : logarithm(1.0 + t) - t * (1.0 - t * (1.0 / 2 - t / 3));
  return logarithm(1.0 - u) < 3.0 * law.d * remainder;
}

// A bit for each of 64 bytes that is not 0.
MONOMISS_INLINE std::uint64_t nonzero(const std::uint8_t* bytes) {
  std::uint64_t found = 0;
#ifdef __SSE2__
  MONOMISS_UNROLL
  for (int i = 0; i < kScanned; i += 16) {
    const __m128i some = _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes + i));
    const auto zeros =
        static_cast<std::uint64_t>(_mm_movemask_epi8(_mm_cmpeq_epi8(some, __m128i{})));
    found |= (zeros ^ 0xFFFF) << i;
  }
#else
  for (int i = 0; i < kScanned; ++i) {
    found |= static_cast<std::uint64_t>(bytes[i] != 0) << i;
  }
#endif
  return found;
}

// Proposes `chi` from a normal and a uniform's word. Returns its doubtful lanes, with the normal's.
MONOMISS_INLINE std::uint8_t propose_chi(const ChiSquare& law, Lanes normal, unsigned lanes,
                                         Words word, Lanes& chi) {
  const Lanes t = law.c * normal;
  const Lanes v = 1.0 + t;
  const Lanes most = (0.75 * law.d) * ((t * t) * (t * t)) * (1.0 + 0.2 * t);
  lanes |= lanes_not_less(absolute(most), uniform_of(word) * v);
  chi = square_root(absolute((2 * law.d) * v)) * v;
  return static_cast<std::uint8_t>(law.df < 2 ? (1U << kLanes) - 1 : lanes);
}

}  // namespace

void Variates::clear() {
  items_.clear();
  laws_.clear();
}

void Variates::add(Index normals, double df, Index n) {
  Item item{normals, n, 0, 0, 0, 0, static_cast<Index>(laws_.size())};
  for (; item.rank < n && static_cast<double>(item.rank) < df; ++item.rank) {
    if (df - static_cast<double>(item.rank) != 1) {
      laws_.emplace_back(df - static_cast<double>(item.rank));
    }
  }
  const Index slots = normals + triangle(item.rank) + (n - item.rank) * item.rank;
  const Index uniforms = static_cast<Index>(laws_.size()) - item.laws;
  if (!items_.empty() && items_.back().end + slots + uniforms <= kBatch) {
    item.first = items_.back().end;
  }
  item.uniforms = item.first + slots;
  item.end = item.uniforms + uniforms;
  items_.push_back(item);
  if (static_cast<Index>(values_.size()) < item.end) {
    words_.resize(std::max(item.end, kBatch));
    values_.resize(words_.size());
    doubtful_.resize(words_.size() + kScanned);
  }
  if (item.rank < n && static_cast<Index>(padded_.size()) < normals + triangle(n)) {
    padded_.resize(normals + triangle(n));
  }
}

void Variates::draw_from(Generator& generator, Index index) {
  const Item* item = items_.data() + index;
  const Item* last = item;
  while (last != &items_.back() && last[1].first != 0) {
    ++last;
  }
  const Index slots = last->end;
  if constexpr (kLanes == 4) {
    draw_and_propose(generator, slots);
    for (const Item* each = item; each <= last; ++each) {
      const ChiSquare* law = laws_.data() + each->laws;
      const Lanes* root = values_.data() + each->first + each->normals;
      const std::uint8_t* lanes = doubtful_.data() + each->first + each->normals;
      for (Index j = 0, slot = each->uniforms, end = each->end; slot < end; ++j, ++slot) {
        const Index diagonal = triangle(j + 1) - 1;
        doubtful_[slot] =
            propose_chi(law[j], root[diagonal], lanes[diagonal], words_[slot], values_[slot]);
      }
    }
  } else {
    // The layers are stored well before each lane's is read back on its own.
    Words* __restrict words = words_.data();
    Lanes* __restrict layers = values_.data();
    Xoshiro<Words> main = generator.main;
    for (Index i = 0; i < slots; ++i) {
      words[i] = main.next();
      layers[i] = from_bits(Ziggurat::layer_of(words[i]));
    }
    generator.main = main;
    for (const Item* each = item; each <= last; ++each) {
      propose(*each);
    }
  }
  std::fill_n(doubtful_.data() + slots, kScanned, 0);
  for (Index first = 0; first < slots; first += kScanned) {
    for (std::uint64_t found = nonzero(doubtful_.data() + first); found != 0; found &= found - 1) {
      const Index slot = first + __builtin_ctzll(found);
      while (slot >= item->end) {
        ++item;
      }
      settle(generator, *item, slot);
    }
  }
}

MONOMISS_INLINE void Variates::propose(const Item& item) {
  const Ziggurat& ziggurat = *ziggurat_;
  const Words* __restrict words = words_.data();
  Lanes* __restrict values = values_.data();
  std::uint8_t* __restrict doubtful = doubtful_.data();
  const ChiSquare* law = laws_.data() + item.laws;
  const Index uniforms = item.uniforms;
  const Index chis = item.end - uniforms;
  Index j = 0;
  Index diagonal = chis > 0 ? item.first + item.normals : -1;
  for (Index i = item.first; i < uniforms; ++i) {
    const auto widths = from_lanes<Lanes>([&](int lane) {
      std::uint64_t layer = 0;
      std::memcpy(&layer, reinterpret_cast<const char*>(values + i) + 8L * lane, 8);
      return ziggurat.width(layer);
    });
    unsigned lanes = 0;
    const Lanes normal = Ziggurat::propose(words[i], widths, lanes);
    values[i] = normal;
    doubtful[i] = static_cast<std::uint8_t>(lanes);
    if (i == diagonal) {  // its slow square root then overlaps the next row's normals
      doubtful[uniforms + j] =
          propose_chi(law[j], normal, lanes, words[uniforms + j], values[uniforms + j]);
      ++j;
      diagonal = j < chis ? diagonal + j + 1 : -1;
    }
  }
}

// A normal for every slot, a few steps behind its word. Each word waits for the one before, and at
// AVX2 the proposals fit into that wait.
MONOMISS_INLINE void Variates::draw_and_propose(Generator& generator, Index slots) {
  const Ziggurat& ziggurat = *ziggurat_;
  Words* __restrict words = words_.data();
  Lanes* __restrict values = values_.data();
  std::uint8_t* __restrict doubtful = doubtful_.data();
  const auto propose_normal = [&](Index i) {
    const auto widths = from_lanes<Lanes>([&](int lane) {
      std::uint32_t low = 0;
      std::memcpy(&low, reinterpret_cast<const char*>(words + i) + 8L * lane, 4);
      return ziggurat.width(Ziggurat::layer_of(low));
    });
    unsigned lanes = 0;
    values[i] = Ziggurat::propose(words[i], widths, lanes);
    doubtful[i] = static_cast<std::uint8_t>(lanes);
  };
  const Index lag = std::min<Index>(slots, 16);
  Xoshiro<Words> main = generator.main;
  for (Index i = 0; i < lag; ++i) {
    words[i] = main.next();
  }
  for (Index i = lag; i < slots; ++i) {
    words[i] = main.next();
    propose_normal(i - lag);
  }
  generator.main = main;
  for (Index i = slots - lag; i < slots; ++i) {
    propose_normal(i);
  }
}

MONOMISS_INLINE void Variates::settle(Generator& generator, const Item& item, Index slot) {
  Lanes& x = values_[slot];
  for_each_lane(doubtful_[slot], [&](int lane) {
    generator.with_side_stream(lane, [&](Stream& stream) {
      if (slot < item.uniforms) {
        x[lane] = ziggurat_->resolve(words_[slot][lane], x[lane], stream);
        return;
      }
      const Index j = slot - item.uniforms;
      const ChiSquare& law = laws_[item.laws + j];
      double t = law.c * values_[item.first + item.normals + triangle(j + 1) - 1][lane];
      double u = uniform_of(words_[slot][lane]);
      while (!accepts(law, t, u)) {
        t = law.c * ziggurat_->draw(stream);
        u = stream.uniform();
      }
      x[lane] = std::sqrt((2 * law.d) * (1.0 + t)) * (1.0 + t);
      if (law.df < 2) {  // chi2(df) = chi2(df + 2) U^(2 / df)
        x[lane] *= std::pow(stream.uniform(), 1 / law.df);
      }
    });
  });
}

Lanes* Variates::padded(const Item& item) {
  const Lanes* from = values_.data() + item.first;
  Lanes* out = std::copy_n(from, item.normals + triangle(item.rank), padded_.data());
  from += item.normals + triangle(item.rank);
  for (Index i = item.rank; i < item.n; ++i, from += item.rank) {
    out = std::fill_n(std::copy_n(from, item.rank, out), i + 1 - item.rank, Lanes{});
  }
  return padded_.data();
}

}  // namespace monomiss
