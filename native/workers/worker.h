#pragma once

#include <cstddef>
#include <functional>

#include "memory/block_cache.h"
#include "rows/source.h"

namespace croupier {

class WorkerPool;

// One thread's identity and working memory. A default-made Worker belongs to no pool and does everything
// itself: the event loop uses one for small jobs, and so can a test.
class Worker {
 public:
  using Task = std::function<void(size_t index, Worker& worker)>;

  Worker() = default;
  Worker(WorkerPool& pool, unsigned index, unsigned node) : pool_(&pool), index_(index), node_(node) {}

  unsigned index() const { return index_; }
  unsigned node() const { return node_; }
  bool pooled() const { return pool_ != nullptr; }
  // How many workers may share a job, this one included. Their indexes are below it.
  unsigned teamSize() const;
  unsigned nodeOfTeammate(unsigned index) const;

  // Runs task(0) to task(count - 1), here and on workers that are idle, and returns when all have ended.
  // After a task throws, the rest are skipped and the exception is thrown here. Tasks must not fork again.
  void parallelFor(size_t count, const Task& task);

  // Runs task(i) on worker i, for the whole team at once, so these tasks may wait for each other.
  void onEveryWorker(const Task& task);

  // Gives back working memory that an unusual job left behind.
  void trim();

  BlockCache blocks;
  MorselBuffers morsel;  // for Source::load
  Buffer scratch[4];     // for whichever task is running, but never for Source::load

 private:
  WorkerPool* pool_ = nullptr;
  unsigned index_ = 0, node_ = 0;
};

}  // namespace croupier
