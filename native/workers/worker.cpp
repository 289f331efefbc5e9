#include "workers/worker.h"

#include "workers/worker_pool.h"

namespace croupier {

// Every ordinary job fits in buffers of this size; only a huge row needs more.
constexpr size_t kKeptBufferBytes = 12 * 1024 * 1024;

unsigned Worker::teamSize() const { return pool_ ? pool_->size() : 1; }

unsigned Worker::nodeOfTeammate(unsigned index) const { return pool_ ? pool_->nodeOf(index) : node_; }

void Worker::parallelFor(size_t count, const Task& task) {
  if (count > 1 && teamSize() > 1) return pool_->parallelFor(*this, count, task);
  for (size_t index = 0; index < count; ++index) task(index, *this);
}

void Worker::onEveryWorker(const Task& task) {
  if (teamSize() > 1) return pool_->onEveryWorker(*this, task);
  task(0, *this);
}

void Worker::trim() {
  for (Buffer* buffer : {&morsel.encoded, &morsel.offsets, &morsel.partitions, &morsel.spare}) {
    buffer->trim(kKeptBufferBytes);
  }
  for (Buffer& buffer : scratch) buffer.trim(kKeptBufferBytes);
}

}  // namespace croupier
