#pragma once

#include "core/fields.hpp"
#include "run/run.hpp"

/// Work that several processes share. All that a job needs travels in its description, so only the leader reads files.
namespace pf::app {

enum class JobKind : std::uint8_t { listed_fit, search, loops };

constexpr auto spellings(Tag<JobKind>) {
  return std::array{Spelling{"listed-fit", JobKind::listed_fit}, Spelling{"search", JobKind::search},
                    Spelling{"loops", JobKind::loops}};
}

struct JobDescription {
  JobKind kind = JobKind::listed_fit;
  Value contents;
};

constexpr auto fields(Tag<JobDescription>) {
  return std::tuple{field("kind", &JobDescription::kind), field("contents", &JobDescription::contents)};
}

/// What a helping process does with the description of one of the leader's jobs.
void repeat_job(const Value& description, const Run& run);

}  // namespace pf::app
