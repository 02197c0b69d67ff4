// Fits a batch in lanes. One real data set, and any that its lane gives up on, is fitted alone.
#include <memory>

#include "model/functions.hpp"
#include "model/sandwich.hpp"
#include "model/writer.hpp"

namespace monomiss::model {
namespace {

template <class T>
class Fitter {
 public:
  Fitter(const Call& call, const Contrasts& contrasts, Estimates out, bool leaves_out = false)
      : iteration_(call.model, {call.alone, call.stop}, leaves_out),
        call_(call),
        model_(call.model),
        out_(out),
        source_(call.data, call.most_bytes, call.stop),
        functions_(call.model, contrasts, out.joint != nullptr),
        sandwich_(call, out.joint != nullptr) {}

  // Returns the lanes that were not fitted, whose numbers mean nothing.
  unsigned run(Index first, int used) {
    const Writer write{call_.data.count, first, used};
    source_.load(first, used, sums_);
    sums_.count_rows(values_);
    write(values_, out_.counts);
    const unsigned lacking = sums_.standardise(model_, call_.data.epsilon);
    const unsigned fitted = lacking == kAllLanes<T> ? 0 : iteration_.fit(sums_) & ~lacking;
    for (int lane = 0; lane < used; ++lane) {
      const bool lacks = (lacking >> lane & 1) != 0;
      write(lacks ? Outcome{kLacksCovariate} : iteration_.outcome(lane), lane, out_.outcomes);
    }
    is_collinear_ = lacking == 0 && iteration_.outcome(0).status == kCollinear;
    if (fitted != 0) {
      functions_.compute(iteration_);
      if constexpr (kWidth<T> == 1) {
        if (rank() < static_cast<double>(model_.coefficients)) {
          functions_.hide_inestimable(iteration_.likelihood().information());
        }
      }
      write(functions_.each(), out_.contrasts);
      write(functions_.joint(), out_.joint);
      write(std::array{deviance()}, out_.deviance);
      write(std::array{count_values(), rank()}, out_.sizes);
      values_ = iteration_.likelihood().entries();
      for (T& entry : values_) {
        entry = entry * sums_.unit * sums_.unit;
      }
      write(values_, out_.cov);
      for_each_lane(model_.has_sandwich() ? fitted & ((1U << used) - 1) : 0, [&](int lane) {
        sandwich_.load(iteration_.likelihood(), functions_.weights_phi(), lane);
        sandwich_.write(first + lane, out_);
      });
    }
    return ~fitted & ((1U << used) - 1);
  }

  // For one lane: whether it failed for want of a coefficient, and a group has no value at a visit.
  [[nodiscard]] bool lacks_a_mean() const {
    std::vector<double> counts(model_.groups * model_.visits);
    for (Index i = 0; i < sums_.count(); ++i) {
      const Visits seen(model_, sums_.patterns[i]);
      for (Index j = 0; j < seen.count; ++j) {
        counts[sums_.patterns[i].group * model_.visits + seen[j]] += get_lane(sums_.of(i)[0], 0);
      }
    }
    return is_collinear_ && *std::min_element(counts.begin(), counts.end()) == 0;
  }

 private:
  [[nodiscard]] T rank() const {
    T found{};
    for (Index k = 0; k < model_.coefficients; ++k) {
      const T reciprocal = iteration_.likelihood().information().reciprocal(k);
      found += reciprocal > 0.0 ? broadcast<T>(1.0) : T{};
    }
    return found;
  }

  [[nodiscard]] T count_values() const {
    T values{};
    for (Index i = 0; i < sums_.count(); ++i) {
      values += static_cast<double>(Visits(model_, sums_.patterns[i]).count) * sums_.of(i)[0];
    }
    return values;
  }

  [[nodiscard]] T deviance() const {
    constexpr double kLogTwoPi = 1.8378770664093454836;
    const T values = model_.reml ? count_values() - rank() : count_values();
    return iteration_.likelihood().deviance() + values * (kLogTwoPi + 2.0 * logarithm(sums_.unit));
  }

  Iteration<T> iteration_;
  Standardised<T> sums_;
  const Call& call_;
  const Model& model_;
  Estimates out_;
  PatternSource<T> source_;
  Functions<T> functions_;
  Sandwich sandwich_;
  std::vector<T> values_;
  bool is_collinear_ = false;
};

}  // namespace

void fit_by_iteration(const Call& call, const Contrasts& contrasts, Estimates out) {
  std::unique_ptr<Fitter<double>> careful;
  const auto fit_alone = [&](Index set) {
    if (!careful) {
      careful = std::make_unique<Fitter<double>>(call, contrasts, out);
    }
    if (careful->run(set, 1) != 0 && careful->lacks_a_mean()) {
      std::make_unique<Fitter<double>>(call, contrasts, out, true)->run(set, 1);
    }
  };
  if (call.alone) {
    for (Index set = 0; set < call.data.count; ++set) {
      fit_alone(set);
    }
    return;
  }
  Fitter<Lanes> fitter(call, contrasts, out);
  for_each_pack<Lanes>(call.data.count, [&](Index first, int used) {
    for_each_lane(fitter.run(first, used), [&](int lane) { fit_alone(first + lane); });
  });
}

}  // namespace monomiss::model
