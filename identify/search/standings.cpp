#include "identify/search/standings.hpp"

#include <algorithm>
#include <cmath>

#include "train/knowledge_check.hpp"

namespace pf::searching {
namespace {

/// A fit on all the rows is expensive, so only this many challengers get one when the better ones' are not usable.
constexpr std::size_t most_attempts = 3;

}  // namespace

Standings::Standings(Entrant first, std::vector<Circumstances> circumstances, const Knowledge& knowledge)
    : circumstances_(std::move(circumstances)), knowledge_(knowledge) {
  champions_.assign(circumstances_.size(), &entrants_.emplace_back(std::move(first)));
}

std::vector<const Entrant*> Standings::add(std::vector<Entrant> entrants) {
  std::vector<const Entrant*> added;
  added.reserve(entrants.size());
  for (Entrant& entrant : entrants) added.push_back(&entrants_.emplace_back(std::move(entrant)));
  return added;
}

void Standings::record(std::vector<Entrant> others) { add(std::move(others)); }

const Finished& Standings::finished(const Entrant& entrant) {
  const auto [place, is_new] = finished_.try_emplace(&entrant);
  Finished& result = place->second;
  if (!is_new) return result;
  result = entrant.finish();
  if (!result.settings.is_null())
    std::ranges::find(entrants_, &entrant, [](auto& each) { return &each; })->settings = result.settings;
  // The first entrant has the knowledge built in, and is all that is left if the others fail.
  if (result.model && &entrant != &entrants_.front() &&
      !knowledge_violations(*result.model, knowledge_.of_outputs(entrant.outputs)).empty())
    result.model = nullptr;
  return result;
}

void Standings::challenge(std::vector<Entrant> challengers) {
  const auto added = add(std::move(challengers));
  for (std::size_t output = 0; output < champions_.size(); ++output) {
    const HeldOutErrors& held = *champions_[output]->errors_of(output);
    const Circumstances& circumstances = circumstances_[output];
    auto field = added;
    std::erase_if(field, [&](const Entrant* entrant) {
      const HeldOutErrors* errors = entrant->errors_of(output);
      return errors == nullptr || !(errors->score() < held.score()) ||
             (circumstances.feedback && predicts_worse(*errors, held));
    });
    std::ranges::stable_sort(field, {}, [&](const Entrant* entrant) { return entrant->errors_of(output)->score(); });
    const auto unflattered = std::ranges::find(field, false, &Entrant::flattered);
    const Entrant* modest = unflattered == field.end() ? nullptr : *unflattered;
    std::erase_if(field, [&](const Entrant* entrant) {
      // The likelihood of a block model is no evidence for its curves if they leave misfit. That of a network was only
      // compared with the other fits to all the rows.
      const bool shown = entrant->has_evidence && (entrant->settings.has("hidden") ? champions_[output]->flattered
                                                                                   : !circumstances.block_misfit);
      return !shown && !beats(*entrant->errors_of(output), held, circumstances);
    });
    // Once the champion is beaten, a flattered challenger still has to beat the best of the others.
    if (!field.empty() && field.front()->flattered && modest != nullptr &&
        !beats(*field.front()->errors_of(output), *modest->errors_of(output), {.feedback = circumstances.feedback}))
      field.insert(field.begin(), modest);
    field.resize(std::min(field.size(), most_attempts));
    const auto usable =
        std::ranges::find_if(field, [&](const Entrant* entrant) { return finished(*entrant).model != nullptr; });
    if (usable != field.end()) champions_[output] = *usable;
  }
}

void Standings::prefer_one_model() {
  const std::size_t outputs = champions_.size();
  if (outputs < 2 || 2 * static_cast<std::size_t>(std::ranges::count(champions_, &entrants_.front())) > outputs) return;
  const Entrant* whole = &entrants_.front();
  for (const Entrant& entrant : entrants_) {
    if (!entrant.flattered && entrant.outputs.size() == outputs && entrant.score() < whole->score()) whole = &entrant;
  }
  HeldOutErrors single, together;
  for (std::size_t i = 0; i < outputs; ++i) {
    single.add(whole->errors[i].relative_to(whole->errors[i]));
    together.add(champions_[i]->errors_of(i)->relative_to(whole->errors[i]));
  }
  if (whole != &entrants_.front() && !beats(together, single, {.feedback = circumstances_.front().feedback}) &&
      finished(*whole).model)
    std::ranges::fill(champions_, whole);
}

bool Standings::challenge_as_a_whole(std::vector<Entrant> challengers,
                                     const std::function<bool(const Model&)>& acceptable) {
  // A model of an unstable plant has no free run, so it is measured by its predictions alone.
  const auto lead = [&](const Entrant* entrant) {
    double sum = 0;
    for (std::size_t i = 0; i < champions_.size(); ++i) {
      const HeldOutErrors& held = *champions_[i]->errors_of(i);
      const HeldOutErrors& errors = entrant->errors[i];
      sum += std::isfinite(errors.score()) ? held.score() - errors.score()
                                           : std::log(held.whitened_sse() / errors.whitened_sse());
    }
    return sum;
  };
  auto field = add(std::move(challengers));
  std::erase_if(field, [&](const Entrant* entrant) {
    bool wins = false;
    for (std::size_t i = 0; i < champions_.size(); ++i)
      wins = wins || beats(entrant->errors[i], *champions_[i]->errors_of(i), circumstances_[i]);
    return !wins || !(lead(entrant) > 0);
  });
  std::ranges::stable_sort(field, std::greater(), lead);
  if (field.empty() || !finished(*field.front()).model || !acceptable(*finished(*field.front()).model)) return false;
  std::ranges::fill(champions_, field.front());
  return true;
}

}  // namespace pf::searching
