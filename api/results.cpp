#include "api/results.hpp"

#include "core/json.hpp"

namespace plantfit {

Result::Result(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}

std::vector<std::string> Result::warnings() const { return impl_->warnings; }

std::string Result::json() const { return pf::to_json(impl_->summary); }

Scores detail::scores_of(const pf::ByName<pf::ScoreSummary>& outputs) {
  Scores scores;
  for (const auto& [name, score, origin] : outputs)
    scores[name] = {score.sse, score.rmse, score.fit_percent, score.samples};
  return scores;
}

std::vector<Response> detail::responses_of(const pf::Trust& trust) {
  std::vector<Response> responses;
  for (const pf::Response& each : trust.responses) {
    responses.push_back({each.input, each.output, each.gain, each.gain_low, each.gain_high, each.dead_time,
                         each.time_to_63, each.integrating, name_of(each.grade)});
  }
  return responses;
}

Values detail::values_of(const pf::ByName<double>& numbers) {
  Values values;
  for (const auto& number : numbers) values[number.name] = number.value;
  return values;
}

}  // namespace plantfit
