// Conditional mean imputation of each data set, and then without each of its subjects: by
// downdating the closed form where that serves, and otherwise by refits, one subject per lane.
#include <memory>

#include "model/conditional_means.hpp"
#include "model/downdates.hpp"
#include "model/iteration.hpp"
#include "model/subjects.hpp"

namespace monomiss::model {
namespace {

// The model fitted to sums from which a subject has been taken, and their analysis.
template <class T>
struct Refit {
  Refit(const Call& call, const Imputation& imputation)
      : iteration(call.model, {call.alone, call.stop}, kWidth<T> == 1),
        means(call.model, imputation) {}

  // Sets a lane's pattern to the full sums, less a multiple of a row's products.
  void take(const Standardised<double>& full, Index pattern, const double* row, double multiple,
            int lane) {
    for_each_pair(full.variables + 1, [&](Index a, Index i, Index j) {
      set_lane(sums.of(pattern)[a], lane, full.of(pattern)[a] - multiple * (row[i] * row[j]));
    });
  }

  Iteration<T> iteration;
  Standardised<T> sums;
  ConditionalMeans<T> means;
};

class Jackknife {
 public:
  Jackknife(const Call& call, const Imputation& imputation, Imputed out)
      : call_(call),
        model_(call.model),
        imputation_(imputation),
        out_(out),
        terms_(imputation.terms(model_)),
        data_(call),
        sums_(data_.sums()),
        stride_(data_.n_rows()),
        effects_(imputation.effects(model_) * terms_),
        without_(stride_ * effects_.size()),
        cov_(effects_.size() * terms_),
        row_(1 + call.data.variables) {
    if (imputation.closed && call.data.kinds.empty() && !imputation.with_means) {
      downdates_ = std::make_unique<Downdates>(model_, imputation, call.stop);
    }
  }

  void run(Index set) {
    const Writer write{call_.data.count, set, 1};
    Outcome outcome{kLacksCovariate};
    if (data_.load(set, out_.counts)) {
      const bool done = downdates_ && downdates_->run(data_.rows(), set, sums_, effects_.data(),
                                                      without_.data(), stride_);
      outcome = done ? Outcome{} : refit_all();
    }
    write(outcome, 0, out_.outcomes);
    if (outcome.status == kFitted) {
      find_covariance();
      write(effects_, out_.effects);
      write(cov_, out_.cov);
      write(std::array{HUGE_VAL}, out_.df);
    }
  }

 private:
  Outcome refit_all() {
    if (!full_) {
      full_ = std::make_unique<Iteration<double>>(model_, Multiplier{call_.alone, call_.stop});
      full_means_ = std::make_unique<ConditionalMeans<double>>(model_, imputation_);
      lanes_ = std::make_unique<Refit<Lanes>>(call_, imputation_);
    }
    if (full_->fit(sums_) == 0) {
      return full_->outcome(0);
    }
    if (full_means_->analyse(full_->likelihood(), nullptr) != 0) {
      return {kCollinear};
    }
    effects_ = full_means_->effects();
    for (Index position = 0; position < stride_; ++position) {
      keep(position, effects_, 0);
    }
    const std::vector<Subject> subjects = data_.list();
    data_.spread(lanes_->sums);
    Outcome outcome;
    for_each_pack<Lanes>(static_cast<Index>(subjects.size()), [&](Index first, int used) {
      if (outcome.status == kFitted) {
        outcome = refit_pack(subjects.data() + first, used);
      }
    });
    return outcome;
  }

  Outcome refit_pack(const Subject* subjects, int used) {
    for (int lane = 0; lane < used; ++lane) {
      lanes_->take(sums_, subjects[lane].pattern, load(subjects[lane]), 1, lane);
    }
    unsigned sound = lanes_->iteration.refit(lanes_->sums, *full_);
    sound &= ~lanes_->means.analyse(lanes_->iteration.likelihood(), kept_offsets());
    for (int lane = 0; lane < used; ++lane) {
      lanes_->take(sums_, subjects[lane].pattern, row_.data(), 0, lane);
      keep(subjects[lane].position, lanes_->means.effects(), lane);
      if ((sound >> lane & 1) == 0) {
        if (Outcome outcome = refit_alone(subjects[lane]); outcome.status != kFitted) {
          outcome.subject = subjects[lane].position;
          return outcome;
        }
      }
    }
    return {};
  }

  // Afresh. A coefficient that only this subject sets, as at a site of one, is left out.
  Outcome refit_alone(const Subject& subject) {
    if (!alone_) {
      alone_ = std::make_unique<Refit<double>>(call_, imputation_);
    }
    data_.spread(alone_->sums);
    alone_->take(sums_, subject.pattern, load(subject), 1, 0);
    if (alone_->iteration.fit(alone_->sums) == 0) {
      return alone_->iteration.outcome(0);
    }
    const Likelihood<double>& fit = alone_->iteration.likelihood();
    alone_->means.analyse(fit, kept_offsets());
    keep(subject.position, alone_->means.effects(), 0);
    const Index aliased = std::min(fit.information().first_fault(), model_.coefficients - 1);
    return alone_->means.are_estimable(fit) ? Outcome{} : Outcome{kCollinear, 0, aliased};
  }

  const double* load(const Subject& subject) {
    data_.read(subject, row_.data());
    return row_.data();
  }

  [[nodiscard]] const double* kept_offsets() const {
    return imputation_.anchored ? full_means_->offsets().data() : nullptr;
  }

  template <class T>
  void keep(Index position, const std::vector<T>& effects, int lane) {
    for (std::size_t i = 0; i < effects.size(); ++i) {
      without_[i * stride_ + position] = get_lane(effects[i], lane);
    }
  }

  // Of the deviations of each and of their products. Four running sums hide the additions' delay.
  [[nodiscard]] std::array<double, 3> sum_about(const double* left, double left_centre,
                                                const double* right, double right_centre) const {
    double sums[3][4] = {};
    const auto add = [&](Index r, Index k) {
      const double one = left[r + k] - left_centre;
      const double other = right[r + k] - right_centre;
      sums[0][k] += one;
      sums[1][k] += other;
      sums[2][k] += one * other;
    };
    Index r = 0;
    for (; r + 4 <= stride_; r += 4) {
      for (Index k = 0; k < 4; ++k) {
        add(r, k);
      }
    }
    for (; r < stride_; ++r) {
      add(r, 0);
    }
    const auto total = [](const double* x) { return (x[0] + x[1]) + (x[2] + x[3]); };
    return {total(sums[0]), total(sums[1]), total(sums[2])};
  }

  // A row that is not used has the full data's effects, so it adds nothing to these sums.
  void find_covariance() {
    double n = 0;
    for (Index i = 0; i < sums_.count(); ++i) {
      n += Visits(model_, sums_.patterns[i]).has_covariates ? sums_.of(i)[0] : 0;
    }
    for (Index g = 0; g < imputation_.effects(model_); ++g) {
      for_each_pair(g == imputation_.control ? 0 : terms_, [&](Index, Index i, Index j) {
        const double* left = without_.data() + (g * terms_ + i) * stride_;
        const double* right = without_.data() + (g * terms_ + j) * stride_;
        const auto sums =
            sum_about(left, effects_[g * terms_ + i], right, effects_[g * terms_ + j]);
        cov_[(g * terms_ + i) * terms_ + j] = cov_[(g * terms_ + j) * terms_ + i] =
            (sums[2] - sums[0] * sums[1] / n) * (1 - 1 / n);
      });
    }
  }

  const Call& call_;
  const Model& model_;
  const Imputation& imputation_;
  Imputed out_;
  Index terms_;
  Subjects data_;
  const Standardised<double>& sums_;
  Index stride_;  // the rows of all groups
  std::vector<double> effects_;
  std::vector<double> without_;  // (effects, terms, rows)
  std::vector<double> cov_;
  std::vector<double> row_;
  std::unique_ptr<Downdates> downdates_;
  std::unique_ptr<Iteration<double>> full_;
  std::unique_ptr<ConditionalMeans<double>> full_means_;
  std::unique_ptr<Refit<Lanes>> lanes_;
  std::unique_ptr<Refit<double>> alone_;
};

}  // namespace

void impute_and_jackknife(const Call& call, const Imputation& imputation, Imputed out) {
  Jackknife jackknife(call, imputation, out);
  for (Index set = 0; set < call.data.count; ++set) {
    jackknife.run(set);
  }
}

}  // namespace monomiss::model
