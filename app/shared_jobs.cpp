#include "app/shared_jobs.hpp"

#include "app/shared_fit.hpp"
#include "app/study/shared_loops.hpp"
#include "core/field_io.hpp"

namespace pf::app {

void repeat_job(const Value& description, const Run& run) {
  const auto job = read_fields<JobDescription>(description);
  switch (job.kind) {
    case JobKind::listed_fit:
      return repeat_fit(run, job.contents, Structures::listed);
    case JobKind::search:
      return repeat_fit(run, job.contents, Structures::searched);
    case JobKind::loops:
      return repeat_loops(run, job.contents);
  }
}

}  // namespace pf::app
