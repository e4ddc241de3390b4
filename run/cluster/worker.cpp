#include "run/cluster/worker.hpp"

#include <mutex>

#include "core/error.hpp"
#include "run/cluster/messages.hpp"
#include "run/parallel.hpp"
#include "run/task_sharing.hpp"

namespace pf::cluster {
namespace {

class Worker final : public TaskSharing {
 public:
  explicit Worker(Transport& transport) : transport_(transport) {}

  [[nodiscard]] std::size_t processes() const override { return transport_.size(); }

  /// Null when there are no more.
  Value next_job() {
    const Value reply = ask("job", {});
    job_ = reply.get("job", 0).count();
    list_ = 0;
    return reply.get("description", {});
  }

 private:
  Value ask(const char* want, Value request) {
    const std::lock_guard lock(mutex_);
    transport_.send(0, pack(request.set("want", want).set("job", job_).set("list", list_)));
    return unpack(receive(transport_).bytes);
  }

  /// Each request for a task carries the result of the last.
  void run_tasks_on_request(TaskList& list) {
    for (Value report;;) {
      const Value reply = ask("task", report.set("count", list.texts.size()));
      if (!reply.has("task")) return;
      report = Value::table({{"done", reply["task"]}});
      try {
        report.set("text", list.compute(reply["task"].count()));
      } catch (const std::exception& error) {
        report.set("error", error.what());
      }
      report.set("cut_short", list.run.stop_requested());
    }
  }

  void share(TaskList& list) override {
    // A stop may have turned this rank off the leader's path, and then its indices mean other tasks.
    if (list.run.stop_requested()) throw ComputeError("the job was stopped");
    parallel_for(tasks_at_once(list.texts.size(), transport_.size()), [&](std::size_t) { run_tasks_on_request(list); });
    Names texts = ask("results", {}).get("texts", {}).names();
    if (texts.empty() || texts.size() != list.texts.size()) throw ComputeError("the job is over");
    list.texts = std::move(texts);
    ++list_;
  }

  Transport& transport_;
  std::mutex mutex_;
  std::size_t job_ = 0;
  std::size_t list_ = 0;
};

}  // namespace

void work_for_leader(Transport& transport, const Run& run, const RepeatJob& repeat_job) {
  const CancelOnInterrupt interrupt(run);
  Worker worker(transport);
  for (Value description; !(description = worker.next_job()).is_null();) {
    try {
      repeat_job(description, run.with_sharing(&worker));
    } catch (const std::exception&) {
      continue;  // the leader has finished without this rank, or meets the same error and reports it
    }
  }
}

}  // namespace pf::cluster
