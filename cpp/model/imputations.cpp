// Multiple imputation, with one imputation per lane. Each fits the model to the subjects with
// Exponential(1) weights, which is Rubin's (1981) Bayesian bootstrap, and draws from that fit.
#include <memory>
#include <numeric>

#include "model/ancova.hpp"
#include "model/conditional.hpp"
#include "model/iteration.hpp"
#include "model/subjects.hpp"
#include "random/floats.hpp"

namespace monomiss::model {
namespace {

constexpr Index kStream = Index{1} << 60;  // beyond those of any trial
constexpr int kRedrawShift = 48;           // a redraw has the index of its imputation, plus 2^48
constexpr std::uint64_t kMostRedraws = 100;

// Fits the model to weighted subjects.
class WeightedFit {
 public:
  WeightedFit(const Call& call, const Subjects& data)
      : call_(call), data_(data), full_closed_(call.model), closed_(call.model), one_(call.model) {}

  // Whether the model is determined rests on the data without weights.
  Outcome prepare(bool closed) {
    data_.spread(sums);
    is_closed_ = closed && full_closed_.fit(data_.sums(), kRankTolerance, call_.stop) != 0;
    if (is_closed_) {
      return {};
    }
    if (!full_) {
      const Multiplier multiplier{false, call_.stop};
      full_ = std::make_unique<Iteration<double>>(call_.model, multiplier);
      alone_ = std::make_unique<Iteration<double>>(call_.model, multiplier);
      lanes_ = std::make_unique<Iteration<Lanes>>(call_.model, multiplier);
    }
    full_->fit(data_.sums());
    return full_->outcome(0);
  }

  // Returns those of the wanted lanes that have no fit.
  unsigned fit(unsigned wanted, Fitted<Lanes>& out) {
    if (is_closed_) {
      const unsigned sound = closed_.fit(sums, kRankTolerance, call_.stop);
      out.read(closed_);
      return wanted & ~sound;
    }
    unsigned failed = wanted & ~lanes_->refit(sums, *full_);
    out.read(lanes_->likelihood());
    for_each_lane(failed, [&](int lane) {
      data_.spread(lane_sums_);
      std::transform(sums.products.begin(), sums.products.end(), lane_sums_.products.begin(),
                     [&](Lanes x) { return x[lane]; });
      if (alone_->fit(lane_sums_) != 0) {
        one_.read(alone_->likelihood());
        out.set_lane_from(one_, lane);
        failed &= ~(1U << lane);
      }
    });
    return failed;
  }

  Standardised<Lanes> sums;

 private:
  const Call& call_;
  const Subjects& data_;
  bool is_closed_ = false;
  Regressions<double> full_closed_;
  Regressions<Lanes> closed_;
  Fitted<double> one_;
  Standardised<double> lane_sums_;
  std::unique_ptr<Iteration<double>> full_;
  std::unique_ptr<Iteration<double>> alone_;
  std::unique_ptr<Iteration<Lanes>> lanes_;
};

class Imputer {
 public:
  Imputer(const Call& call, const Imputation& imputation, const Draws& draws, Imputed out)
      : call_(call),
        model_(call.model),
        imputation_(imputation),
        draws_(draws),
        out_(out),
        width_(1 + call.data.variables),
        data_(call),
        fitted_(model_),
        law_(model_, imputation),
        filled_(width_),
        errors_(width_ + 1),
        loads_(2 * model_.visits),
        weighted_(call, data_),
        ancova_(model_, imputation) {}

  void run(Index set) {
    set_ = set;
    redraws_ = 0;
    Outcome outcome{kLacksCovariate};
    if (data_.load(set, out_.counts)) {
      outcome = weighted_.prepare(imputation_.closed);
    }
    if (outcome.status == kFitted) {
      prepare();
    }
    for (Index first = 0; first < draws_.count && outcome.status == kFitted; first += kFloatLanes) {
      outcome.status = run_pack(first);
    }
    const Writer write{call_.data.count, set, 1};
    write(outcome, 0, out_.outcomes);
    write(std::array{static_cast<double>(redraws_)}, draws_.redraws);
  }

 private:
  // A subject, and where its normals start.
  struct Member {
    Index position;
    Index normals;
  };

  // Sorts the subjects by pattern.
  void prepare() {
    const Standardised<double>& sums = data_.sums();
    data_.spread(sums_);
    const std::vector<Subject> subjects = data_.list();
    starts_.assign(sums.count() + 2, 0);
    for (const Subject& subject : subjects) {
      ++starts_[subject.pattern + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    members_.resize(subjects.size());
    rows_.resize(subjects.size() * width_);
    n_normals_ = 0;
    for (const Subject& subject : subjects) {
      const Index at = starts_[subject.pattern + 1]++;
      members_[at] = {subject.position, n_normals_};
      data_.read(subject, &rows_[at * width_]);
      n_normals_ += model_.visits - Visits::all(model_, sums.patterns[subject.pattern]).count;
    }
    weights_.resize(data_.n_rows());
    normals_.resize(n_normals_ + 1);
    key_ = draws_.key;
    for (std::size_t i = 0; !call_.alone && i < sums.products.size(); ++i) {
      key_ = Stream::rotate<29>((key_ ^ to_bits(sums.products[i])) * 0x9E3779B97F4A7C15);
    }
  }

  // An imputation that has no fit is drawn again, and its neighbours stay as they were.
  Status run_pack(Index first) {
    std::array<std::uint64_t, kFloatLanes> indices{};
    std::iota(indices.begin(), indices.end(), draws_.first + first);
    for (Index done = first; done < std::min(first + kFloatLanes, draws_.count); done += kLanes) {
      const int half = done == first ? 0 : 1;
      const int used = static_cast<int>(std::min<Index>(kLanes, draws_.count - done));
      if (half == 0) {
        draw(indices);
      }
      for (std::uint64_t tries = 0;; ++tries) {
        sum_weighted(half);
        const unsigned failed = weighted_.fit((1U << used) - 1, fitted_);
        if (failed == 0) {
          break;
        }
        if (tries == kMostRedraws) {
          return kNoResample;
        }
        for_each_lane(failed, [&](int lane) {
          indices[half * kLanes + lane] += std::uint64_t{1} << kRedrawShift;
          ++redraws_;
        });
        draw(indices);
      }
      if (const Status status = impute(half, done, used); status != kFitted) {
        return status;
      }
    }
    return kFitted;
  }

  void draw(const std::array<std::uint64_t, kFloatLanes>& indices) {
    call_.stop.check();
    FloatGenerator generator;
    generator.seed(key_, indices, kStream);
    for (Floats& weight : weights_) {
      weight = halvings(generator.side.uniform());  // the scaling to a mean of 1 drops the log 2
    }
    generator.fill_normal(normals_.data(), n_normals_);
  }

  void sum_weighted(int half) {
    Standardised<Lanes>& out = weighted_.sums;
    std::fill(out.products.begin(), out.products.end(), Lanes{});
    Lanes total{};
    for (Index pattern = 0; pattern < out.count(); ++pattern) {
      const Index size = model_.regressors() + Visits(model_, out.patterns[pattern]).end();
      with_size<7>(size, [&](auto n) { add_pattern(pattern, half, n, out.of(pattern)); });
      total += out.of(pattern)[0];
    }
    const Lanes scale = static_cast<double>(members_.size()) / total;
    for (Lanes& product : out.products) {
      product *= scale;
    }
  }

  template <class Size>
  void add_pattern(Index pattern, int half, Size size, Lanes* __restrict sums) const {
    const Index n = size;
    for (Index at = starts_[pattern]; at < starts_[pattern + 1]; ++at) {
      const double* row = &rows_[at * width_];
      const Lanes weight = to_doubles(weights_[members_[at].position], half);
      sums[0] += weight;
      MONOMISS_UNROLL
      for (Index i = 1; i < n; ++i) {
        const Lanes scaled = weight * row[i];
        sums[triangle(i)] += scaled;
        MONOMISS_UNROLL
        for (Index j = 1; j <= i; ++j) {
          sums[triangle(i) + j] += scaled * row[j];
        }
      }
    }
  }

  Status impute(int half, Index first, int used) {
    law_.bind(sums_, fitted_);
    ancova_.clear();
    for (Index pattern = 0; pattern < sums_.count(); ++pattern) {
      const Visits seen = Visits::all(model_, sums_.patterns[pattern]);
      if (!seen.has_covariates) {
        continue;
      }
      law_.move_to(sums_.patterns[pattern], seen, false);
      if (draws_.completed == nullptr) {
        law_.weigh(seen, filled_.data());
        sum_errors(pattern, half);
        ancova_.add(sums_, pattern, filled_.data(), true, errors_.data());
      } else if (law_.count() > 0) {
        complete(pattern, seen, half, {draws_.count, first, used});
      }
    }
    if (draws_.completed != nullptr) {
      return kFitted;
    }
    Lanes df{};
    const unsigned faults = ancova_.solve(sums_);
    const unsigned exact = ancova_.residual_covariance(sums_.unit, cov_, df);
    const Writer write{call_.data.count * draws_.count, set_ * draws_.count + first, used};
    write(ancova_.effects(), out_.effects);
    write(cov_, out_.cov);
    out_.df[set_] = df[0];
    return ((faults | exact) & ((1U << used) - 1)) == 0 ? kFitted : kNoResidual;
  }

  // Of the drawn errors of the weighted sum: their products with the rows, and then their squares.
  void sum_errors(Index pattern, int half) {
    Lanes* __restrict sums = errors_.data();
    std::fill_n(sums, width_ + 1, Lanes{});
    law_.find_loads(loads_.data());
    for (Index at = starts_[pattern]; at < starts_[pattern + 1] && law_.count() > 0; ++at) {
      Lanes error{};
      for (Index i = 0; i < law_.count(); ++i) {
        error += loads_[i] * to_doubles(normals_[members_[at].normals + i], half);
      }
      for (Index v = 0; v < width_; ++v) {
        sums[v] += error * rows_[at * width_ + v];
      }
      sums[width_] += error * error;
    }
  }

  void complete(Index pattern, const Visits& seen, int half, Writer write) {
    const Index g = sums_.patterns[pattern].group;
    const Index p = model_.visits;
    const Index event = imputation_.kinds[sums_.patterns[pattern].kind].event_of(seen.end());
    for (Index at = starts_[pattern]; at < starts_[pattern + 1]; ++at) {
      for (Index i = 0; i < law_.count(); ++i) {
        loads_[i] = to_doubles(normals_[members_[at].normals + i], half);
      }
      const Lanes* values = law_.complete(seen, &rows_[at * width_], loads_.data());
      for (Index i = 0; i < law_.count(); ++i) {
        const Index j = law_.missing(i);
        const Lanes value = (values[i] + sums_.anchor(g)[model_.covariates + j]) * sums_.unit;
        write(std::array{value + (j < event ? 0 : imputation_.deltas[g * p + j])},
              draws_.completed + (members_[at].position * p + j) * draws_.count);
      }
    }
  }

  Standardised<Lanes> sums_;
  const Call& call_;
  const Model& model_;
  const Imputation& imputation_;
  Draws draws_;
  Imputed out_;
  Index width_;  // of a row
  Index set_ = 0;
  Index redraws_ = 0;
  Index n_normals_ = 0;
  std::uint64_t key_ = 0;
  Subjects data_;
  Fitted<Lanes> fitted_;
  Conditional<Lanes> law_;
  std::vector<Index> starts_;  // each pattern's first member
  std::vector<Member> members_;
  std::vector<double> rows_;     // theirs
  std::vector<Floats> weights_;  // by position
  std::vector<Floats> normals_;
  std::vector<Lanes> filled_;
  std::vector<Lanes> errors_;
  std::vector<Lanes> loads_;
  std::vector<Lanes> cov_;
  WeightedFit weighted_;
  Ancova<Lanes> ancova_;
};

}  // namespace

void impute_at_random(const Call& call, const Imputation& imputation, const Draws& draws,
                      Imputed out) {
  const auto imputer = std::make_unique<Imputer>(call, imputation, draws, out);
  for (Index set = 0; set < call.data.count; ++set) {
    imputer->run(set);
  }
}

}  // namespace monomiss::model
