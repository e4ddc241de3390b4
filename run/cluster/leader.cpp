#include "run/cluster/leader.hpp"

#include <fmt/core.h>

#include "run/cluster/messages.hpp"
#include "run/parallel.hpp"

namespace pf::cluster {

Leader::Leader(Transport& transport) : transport_(transport), ranks_(transport.size()), server_([this] { serve(); }) {}

Leader::~Leader() {
  end_job();
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  server_.join();
}

void Leader::begin_job(const std::function<Value()>& describe) {
  const Value description = describe();
  const std::lock_guard lock(mutex_);
  job_ = pack(Value::table({{"job", ++jobs_}, {"description", description}}));
  results_.clear();
  lists_ = 0;
}

void Leader::end_job() {
  const std::lock_guard lock(mutex_);
  job_.clear();
}

std::string Leader::failure() {
  const std::lock_guard lock(mutex_);
  return failure_;
}

std::size_t Leader::tasks_of_workers() {
  const std::lock_guard lock(mutex_);
  return tasks_of_workers_;
}

std::optional<std::size_t> Leader::take_task() {
  while (next_task_ < list_->texts.size() && !list_->texts[next_task_].empty()) ++next_task_;
  if (list_failed_ || next_task_ == list_->texts.size()) return std::nullopt;
  ++running_;
  return next_task_++;
}

void Leader::deliver(std::size_t index, std::string text) {
  if (text.empty()) {
    list_failed_ = true;
  } else {
    list_->finish(index, std::move(text));
  }
  --running_;
  delivered_.notify_all();
}

/// After a failure the rest is left to `run_tasks`, which then throws just what it would in one process.
void Leader::share(TaskList& list) {
  // From a stop on, the path through the work depends on the clock, and workers cannot follow it.
  if (list.run.stop_requested()) end_job();
  std::unique_lock lock(mutex_);
  if (job_.empty()) return;
  list_ = &list;
  ++lists_;
  next_task_ = 0;
  list_failed_ = false;
  lock.unlock();

  parallel_for(tasks_at_once(list.texts.size(), ranks_), [&](std::size_t) {
    std::unique_lock own(mutex_);
    while (const auto index = take_task()) {
      own.unlock();
      std::string text;
      try {
        text = list.compute(*index);
      } catch (const std::exception&) {
        text.clear();
      }
      own.lock();
      deliver(*index, std::move(text));
    }
  });

  lock.lock();
  delivered_.wait(lock, [&] { return running_ == 0; });
  list_ = nullptr;
  if (list_failed_) job_.clear();
  results_.push_back(pack(Value::table({{"texts", list.texts}})));
}

void Leader::accept(const Request& request) {
  const auto* index = request.contents.find("done");
  if (index == nullptr) return;
  if (request.contents["cut_short"].flag()) list_->run.expire();  // the ranks' clocks differ a little
  if (const auto* error = request.contents.find("error")) {
    failure_ = fmt::format("rank {}: {}", request.rank, error->text());
  } else {
    ++tasks_of_workers_;
  }
  deliver(index->count(), request.contents.get("text", "").text());
}

std::optional<std::string> Leader::answer(const Value& request) {
  const std::string nothing = pack(Value::table());
  const std::string want = request["want"].text();
  const bool in_job = !job_.empty() && request["job"].count() == jobs_;
  if (want == "job") return closing_ ? nothing : in_job || job_.empty() ? std::optional<std::string>() : job_;
  if (!in_job) return nothing;

  const std::size_t list = request["list"].count();
  // Results wait for the next list: those of the last are of no use to a worker.
  if (want == "results") return list + 1 < lists_ ? results_[list] : std::optional<std::string>();
  if (list >= lists_) return std::nullopt;
  if (list + 1 < lists_ || list_ == nullptr || request["count"].count() != list_->texts.size()) return nothing;
  const auto index = take_task();
  return index ? pack(Value::table({{"task", *index}})) : nothing;
}

void Leader::serve() {
  std::vector<Request> waiting;
  Pause pause;
  for (std::size_t at_work = ranks_ - 1; at_work > 0;) {
    if (auto message = transport_.poll()) {
      waiting.push_back({message->sender, unpack(message->bytes)});
      const std::lock_guard lock(mutex_);
      accept(waiting.back());
      pause = {};
    } else {
      pause.wait();
    }
    std::erase_if(waiting, [&](const Request& request) {
      std::unique_lock lock(mutex_);
      const auto reply = answer(request.contents);
      if (closing_ && request.contents["want"].text() == "job") --at_work;
      lock.unlock();
      if (reply) transport_.send(request.rank, *reply);
      return reply.has_value();
    });
  }
}

}  // namespace pf::cluster
