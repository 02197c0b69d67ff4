// Draws a group's subjects a few at a time, one trial per lane: their standardised rows, and how
// many blocks of each are observed.
#pragma once

#include <numeric>
#include <vector>

#include "linalg/products.hpp"
#include "random/floats.hpp"
#include "trials/trials.hpp"

namespace monomiss {

class Subjects {
 public:
  static constexpr Index kBatch = 32;  // part of the definition of the streams

  Subjects(const Request& request, const TrialModel& model, TrialList trials, Stop stop)
      : request_(request),
        model_(model),
        trials_(trials),
        stop_(stop),
        p_(request.variables()),
        rows_(kBatch * p_ + 1),
        intercepts_(in_twos(model.intercepts, request.groups * p_)),
        slopes_(in_twos(model.slopes, request.groups * triangle(p_))),
        last_offsets_(in_twos(model.skips.offsets, request.groups * p_)),
        last_slopes_(in_twos(model.skips.slopes, request.groups * triangle(p_))),
        skipped_(model.skips.chances == nullptr ? 0 : kBatch * p_) {}

  // Which visits of the latest batch were skipped, (subjects, p); null if nobody skips.
  [[nodiscard]] const Ints* skipped() const { return skipped_.empty() ? nullptr : skipped_.data(); }

  [[nodiscard]] Index size(Index g) const {
    const std::int64_t* counts = model_.counts + g * request_.blocks();
    return std::accumulate(counts, counts + request_.blocks(), Index{0});
  }

  // Calls use(first subject, subjects, rows (subjects, p), blocks observed) for each batch of
  // group g, in the trials from position `first` on. Spare lanes repeat the last trial.
  template <class Use>
  void draw(Index first, Index g, Use use) {
    std::array<std::uint64_t, kFloatLanes> replicates{};
    for (int lane = 0; lane < kFloatLanes; ++lane) {
      replicates[lane] = trials_.indices[std::min(first + lane, trials_.count - 1)];
    }
    generator_.seed(trials_.key, replicates, g);
    if (!skipped_.empty()) {
      skipper_.seed(trials_.key, replicates, kSkipStreams + g);
    }
    const Index total = size(g);
    block_ = request_.blocks() - 1;
    left_ = model_.counts[g * request_.blocks() + block_];
    for (Index subject = 0; subject < total; subject += kBatch) {
      stop_.check();
      const Index n = std::min(kBatch, total - subject);
      generator_.fill_normal(rows_.data(), n * p_);
      add_noise(n);
      if (!skipped_.empty()) {
        skip(g, n);
      }
      if (intercepts_.empty()) {
        follow_design(g, n);
      } else if (!skipped_.empty() && model_.skips.slopes[g * triangle(p_)] != 0) {
        drop_out_on_last_seen(g, n);
      } else {
        drop_out(g, n);
      }
      use(subject, n, rows_.data(), observed_.data());
    }
  }

 private:
  static constexpr Index kSkipStreams = Index{1} << 32;  // beyond those of any group's values

  // From natural log-odds to those of base 2. Null gives none.
  static std::vector<float> in_twos(const double* values, Index n) {
    constexpr double kLogTwo = 0.6931471805599453094;
    if (values == nullptr) {
      return {};
    }
    std::vector<float> twos(n);
    for (std::size_t i = 0; i < twos.size(); ++i) {
      twos[i] = static_cast<float>(std::clamp(values[i] / kLogTwo, -1e30, 1e30));
    }
    return twos;
  }

  void skip(Index g, Index n) {
    FloatStream stream = skipper_.main;
    for (Index r = 0; r < n; ++r) {
      for (Index j = 1; j < p_; ++j) {
        const auto chance = static_cast<float>(model_.skips.chances[g * p_ + j]);
        skipped_[r * p_ + j] = stream.uniform() < chance;
      }
    }
    skipper_.main = stream;
  }

  void add_noise(Index n) {
    if (model_.noise == Noise::kSkewed) {
      skew(n * p_);
    } else if (model_.noise != Noise::kNormal) {
      if (model_.noise == Noise::kStudentT) {
        draw_t_scales(n);
      } else {
        draw_contamination(n);
      }
      for (Index r = 0; r < n; ++r) {
        for (Index i = 0; i < p_; ++i) {
          rows_[r * p_ + i] *= scales_[r];
        }
      }
    }
  }

  // sqrt((df - 2) / chi2(df))
  void draw_t_scales(Index n) {
    const FloatGamma law(model_.first / 2);
    const auto ratio = static_cast<float>((model_.first / 2 - 1) / law.d);
    generator_.fill_normal(scales_.data(), n);
    for (Index r = 0; r < n; ++r) {
      const Floats v = 1.0F + generator_.gamma_step(law, scales_[r]);
      scales_[r] = square_root(ratio / (v * v * v));
    }
  }

  void draw_contamination(Index n) {
    const double share = model_.first;
    const double scale = model_.second;
    const double usual = 1 / std::sqrt(1 - share + share * scale * scale);
    const auto inside = broadcast<Floats>(static_cast<float>(usual));
    const auto outside = broadcast<Floats>(static_cast<float>(usual * scale));
    for (Index r = 0; r < n; ++r) {
      scales_[r] = generator_.main.uniform() < static_cast<float>(share) ? outside : inside;
    }
  }

  // (gamma - shape) / sqrt(shape), with the sign of the skewness.
  void skew(Index values) {
    const double shape = 4 / (model_.first * model_.first);
    const FloatGamma law(shape);
    const auto scale = static_cast<float>(model_.first / 2);
    for (Index i = 0; i < values; ++i) {
      const Floats t = generator_.gamma_step(law, rows_[i]);
      if (shape >= 1) {
        rows_[i] = scale * (law.d * (t * polynomial(t, 3.0F, 3.0F, 1.0F)) - 1.0F / 3);
      } else {
        const Floats v = 1.0F + t;
        const Floats power = halvings(generator_.main.uniform()) * static_cast<float>(-1 / shape);
        rows_[i] = scale * (law.d * (v * v * v) * power_of_two(power) - static_cast<float>(shape));
      }
    }
  }

  // Complete rows come first.
  void follow_design(Index g, Index n) {
    for (Index r = 0; r < n; ++r, --left_) {
      while (left_ == 0) {
        left_ = model_.counts[g * request_.blocks() + --block_];
      }
      observed_[r] = Ints{} + static_cast<std::int32_t>(block_ + 1);
    }
  }

  // Given the values, a subject is present at j with the chance 1 / prod (1 + odds) up to j. So
  // one uniform decides for every visit.
  void drop_out(Index g, Index n) {
    const Index p = p_;
    const Floats* __restrict rows = rows_.data();
    Floats* __restrict limits = scales_.data();
    Ints* __restrict observed = observed_.data();
    FloatStream stream = generator_.main;
    for (Index r = 0; r < n; ++r) {
      limits[r] = stream.uniform();
      observed[r] = Ints{} + 1;
    }
    generator_.main = stream;
    for (Index j = 1; j < p_; ++j) {
      const float* slopes = slopes_.data() + g * triangle(p_) + triangle(j);
      Index reach = j + 1;
      while (reach > 0 && slopes[reach - 1] == 0) {
        --reach;
      }
      const auto intercept = broadcast<Floats>(intercepts_[g * p_ + j]);
      const Floats fixed = 1.0F + power_of_two(intercept);
      Floats odds[kBatch];  // in short loops of their own, so that the subjects overlap
      with_size(reach, [&](auto terms) {
        for (Index r = 0; r < n; ++r) {
          odds[r] = intercept;
          for (Index k = 0; k < terms; ++k) {
            odds[r] += slopes[k] * rows[r * p + k];
          }
        }
      });
      const auto stay = [&](auto factor) {
        for (Index r = 0; r < n; ++r) {
          limits[r] *= factor(r);
          observed[r] = counted(observed[r], limits[r] < 1.0F);
        }
      };
      if (reach == 0) {
        stay([&](Index /*r*/) { return fixed; });
      } else if constexpr (kTile == 4) {
        stay([&](Index r) { return 1.0F + power_of_two(odds[r]); });
      } else {
        Exponent exponents[kBatch];
        for (Index r = 0; r < n; ++r) {
          exponents[r] = as_exponent(odds[r]);
        }
        for (Index r = 0; r < n; ++r) {
          odds[r] = power_of_two(exponents[r]);
        }
        stay([&](Index r) { return 1.0F + odds[r]; });
      }
    }
  }

  // The same, where the last value seen may be from any earlier visit.
  void drop_out_on_last_seen(Index g, Index n) {
    Floats last[kBatch] = {};
    for (Index r = 0; r < n; ++r) {
      scales_[r] = generator_.main.uniform();
      observed_[r] = Ints{} + 1;
    }
    for (Index j = 1; j < p_; ++j) {
      const float* before = last_slopes_.data() + g * triangle(p_) + triangle(j - 1);
      const float* slopes = slopes_.data() + g * triangle(p_) + triangle(j);
      for (Index r = 0; r < n; ++r) {
        const Floats* row = rows_.data() + r * p_;
        const Floats previous = last_offsets_[g * p_ + j - 1] + dot(before, row, j);
        last[r] = skipped_[r * p_ + j - 1] ? last[r] : previous;
        const Floats odds = intercepts_[g * p_ + j] + last[r] + dot(slopes, row, j + 1);
        scales_[r] *= 1.0F + power_of_two(odds);
        observed_[r] = scales_[r] < 1.0F ? observed_[r] + 1 : observed_[r];
      }
    }
  }

  FloatGenerator generator_;
  FloatGenerator skipper_;
  std::array<Floats, kBatch> scales_{};
  std::array<Ints, kBatch> observed_{};
  const Request& request_;
  const TrialModel& model_;
  TrialList trials_;
  Stop stop_;
  Index p_;
  std::vector<Floats> rows_;       // (kBatch, p)
  std::vector<float> intercepts_;  // of the base-2 log-odds
  std::vector<float> slopes_;
  std::vector<float> last_offsets_;
  std::vector<float> last_slopes_;
  std::vector<Ints> skipped_;
  Index block_ = 0;  // with which the next row of a fixed design ends
  Index left_ = 0;   // rows that are still to end there
};

}  // namespace monomiss
