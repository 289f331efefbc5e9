#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "os/system.h"
#include "workers/worker.h"

namespace croupier {

// Threads pinned to nodes. Each job starts on one worker, in order of arrival, and may fork; a worker helps
// with a fork only while no job waits, so many small jobs and one large one both use every thread.
// Workers are numbered node by node. Thread safe.
class WorkerPool {
 public:
  using Job = std::function<void(Worker&)>;
  // A little background work for a worker with nothing else to do. Returns whether there is more.
  using Chore = std::function<bool(Worker&)>;

  WorkerPool(System& system, const std::vector<NumaNode>& nodes, unsigned threads, Chore chore = {});
  // Finishes the jobs that were submitted.
  ~WorkerPool();

  // A job must not throw.
  void submit(Job job);

  unsigned size() const { return members_.size(); }
  unsigned nodeOf(unsigned worker) const { return members_[worker]->worker.node(); }

 private:
  friend class Worker;

  struct Fork {
    Fork(const Worker::Task& task, size_t count) : task(task), count(count) {}
    const Worker::Task& task;
    const size_t count;
    std::atomic<size_t> next{0};
    // Guarded by mutex_.
    unsigned helpers = 0;
    std::exception_ptr failure;
  };

  struct Member {
    Worker worker;
    std::deque<Fork*> summons;  // forks that need this very worker; guarded by mutex_
    std::thread thread;
  };

  using Lock = std::unique_lock<std::mutex>;

  void serve(Member& member);
  void parallelFor(Worker& owner, size_t count, const Worker::Task& task);
  void onEveryWorker(Worker& owner, const Worker::Task& task);
  void runTask(Fork& fork, size_t index, Worker& worker);
  void answerSummons(Member& member, Lock& lock);
  bool help(Worker& worker, Lock& lock);
  void join(Fork& fork, Lock& lock);
  void stop();

  const Chore chore_;
  std::vector<std::unique_ptr<Member>> members_;
  std::atomic<size_t> waitingJobs_{0};

  std::mutex mutex_;  // guards the rest
  std::condition_variable workArrived_, helperLeft_;
  std::deque<Job> jobs_;
  std::vector<Fork*> forks_;
  size_t unfinishedJobs_ = 0;
  bool stopping_ = false;
};

}  // namespace croupier
