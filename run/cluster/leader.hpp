#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "run/cluster/transport.hpp"
#include "run/task_sharing.hpp"

namespace pf::cluster {

/// Rank 0. It runs the command as a lone process would, and hands tasks to any worker that asks.
///
/// In a job, leader and workers come to the same task lists in the same order, so a task travels as its index.
/// The leader only ever replies, so no two ranks wait on each other.
class Leader final : public TaskSharing {
 public:
  explicit Leader(Transport& transport);
  /// Sends the workers home.
  ~Leader() override;
  Leader(const Leader&) = delete;
  Leader& operator=(const Leader&) = delete;

  [[nodiscard]] std::size_t processes() const override { return ranks_; }
  void begin_job(const std::function<Value()>& describe) override;
  void end_job() override;

  /// Why a worker could not do a task, after which the leader went on alone; empty if that never happened.
  [[nodiscard]] std::string failure();
  [[nodiscard]] std::size_t tasks_of_workers();

 private:
  struct Request {
    std::size_t rank;
    Value contents;
  };

  void share(TaskList& list) override;
  void serve();
  // These need the lock.
  std::optional<std::size_t> take_task();
  void deliver(std::size_t index, std::string text);
  void accept(const Request& request);
  /// Nothing when the worker has to wait.
  std::optional<std::string> answer(const Value& request);

  Transport& transport_;  // the server thread's alone
  std::size_t ranks_;
  std::mutex mutex_;
  std::condition_variable delivered_;
  bool closing_ = false;
  std::size_t jobs_ = 0;
  std::string job_;  // the reply that begins it; empty between jobs
  Names results_;    // the replies that hold the job's finished lists
  std::size_t lists_ = 0;
  TaskList* list_ = nullptr;
  std::size_t next_task_ = 0;
  std::size_t running_ = 0;
  bool list_failed_ = false;
  std::string failure_;
  std::size_t tasks_of_workers_ = 0;
  std::thread server_;
};

}  // namespace pf::cluster
