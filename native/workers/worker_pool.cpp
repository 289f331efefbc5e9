#include "workers/worker_pool.h"

#include <algorithm>
#include <utility>

namespace croupier {

WorkerPool::WorkerPool(System& system, const std::vector<NumaNode>& nodes, unsigned threads, Chore chore)
    : chore_(std::move(chore)) {
  // Workers are spread evenly over the CPUs, so a node gets them in proportion to its size.
  std::vector<unsigned> nodeOfCpu;
  for (unsigned node = 0; node < nodes.size(); ++node) {
    nodeOfCpu.insert(nodeOfCpu.end(), nodes[node].cpus.size(), node);
  }
  for (unsigned index = 0; index < threads; ++index) {
    members_.push_back(std::make_unique<Member>());
    members_.back()->worker = Worker(*this, index, nodeOfCpu[index * nodeOfCpu.size() / threads]);
  }
  try {
    for (auto& member : members_) {
      member->thread = std::thread([this, &system, &member, node = nodes[member->worker.node()]] {
        system.pin(node);
        serve(*member);
      });
    }
  } catch (...) {
    stop();
    throw;
  }
}

WorkerPool::~WorkerPool() { stop(); }

void WorkerPool::stop() {
  {
    Lock lock(mutex_);
    stopping_ = true;
  }
  workArrived_.notify_all();
  for (auto& member : members_) {
    if (member->thread.joinable()) member->thread.join();
  }
}

void WorkerPool::submit(Job job) {
  {
    Lock lock(mutex_);
    jobs_.push_back(std::move(job));
    ++waitingJobs_;
    ++unfinishedJobs_;
  }
  workArrived_.notify_one();
}

void WorkerPool::serve(Member& member) {
  Worker& worker = member.worker;
  Lock lock(mutex_);
  // A job that is still running may yet summon every worker, so none leaves before the last has ended.
  for (bool rested = true; !stopping_ || unfinishedJobs_ > 0;) {
    if (!member.summons.empty()) {
      answerSummons(member, lock);
    } else if (!jobs_.empty()) {
      Job job = std::move(jobs_.front());
      jobs_.pop_front();
      --waitingJobs_;
      lock.unlock();
      std::exchange(job, nullptr)(worker);
      lock.lock();
      if (--unfinishedJobs_ == 0 && stopping_) workArrived_.notify_all();
    } else if (!help(worker, lock)) {
      if (rested) {
        workArrived_.wait(lock);
        continue;
      }
      lock.unlock();
      worker.trim();
      rested = !(chore_ && chore_(worker));
      lock.lock();
      continue;
    }
    rested = false;
  }
}

void WorkerPool::runTask(Fork& fork, size_t index, Worker& worker) {
  try {
    fork.task(index, worker);
  } catch (...) {
    fork.next = fork.count;
    Lock lock(mutex_);
    if (!fork.failure) fork.failure = std::current_exception();
  }
}

bool WorkerPool::help(Worker& worker, Lock& lock) {
  const auto open = std::find_if(forks_.begin(), forks_.end(), [](Fork* f) { return f->next < f->count; });
  if (open == forks_.end()) return false;
  Fork& fork = **open;
  ++fork.helpers;
  lock.unlock();
  for (size_t index; waitingJobs_ == 0 && (index = fork.next++) < fork.count;) runTask(fork, index, worker);
  lock.lock();
  if (--fork.helpers == 0) helperLeft_.notify_all();
  return true;
}

void WorkerPool::parallelFor(Worker& owner, size_t count, const Worker::Task& task) {
  Fork fork(task, count);
  Lock lock(mutex_);
  forks_.push_back(&fork);
  lock.unlock();
  workArrived_.notify_all();
  for (size_t index; (index = fork.next++) < count;) runTask(fork, index, owner);
  lock.lock();
  std::erase(forks_, &fork);
  join(fork, lock);
}

// Summons are queued on all workers under one lock, so all answer them in the same order and no two gangs
// wait for each other.
void WorkerPool::onEveryWorker(Worker& owner, const Worker::Task& task) {
  Fork fork(task, size());
  Lock lock(mutex_);
  fork.helpers = size();
  for (auto& member : members_) member->summons.push_back(&fork);
  workArrived_.notify_all();
  Member& self = *members_[owner.index()];
  for (bool answered = false; !answered;) {
    answered = self.summons.front() == &fork;
    answerSummons(self, lock);
  }
  join(fork, lock);
}

void WorkerPool::answerSummons(Member& member, Lock& lock) {
  Fork& fork = *member.summons.front();
  member.summons.pop_front();
  lock.unlock();
  runTask(fork, member.worker.index(), member.worker);
  lock.lock();
  if (--fork.helpers == 0) helperLeft_.notify_all();
}

void WorkerPool::join(Fork& fork, Lock& lock) {
  helperLeft_.wait(lock, [&] { return fork.helpers == 0; });
  if (fork.failure) std::rethrow_exception(fork.failure);
}

}  // namespace croupier
