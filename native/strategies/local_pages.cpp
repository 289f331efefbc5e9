#include "strategies/local_pages.h"

#include <algorithm>
#include <utility>

#include "pages/page.h"

namespace croupier {
namespace {

// Enough for a worker's task to be worth handing out, and few enough for the tasks to even out.
constexpr size_t kPartitionsPerTask = 8;

// Moves as many of the last rows of `from` to `to` as fit there.
void moveLastRows(RowShape shape, PageBlock& from, PageBlock& to) {
  const size_t slotBytes = shape.slotBytes(), roomBytes = to.roomBytes(shape);
  const SlottedRows all = rowsOf(from);
  const auto dataOfFirst = [&](uint32_t rows) {
    return shape.variable && rows > 0 ? load<uint32_t>(all.slots + rows * slotBytes - 8) : 0;
  };
  uint32_t staying = 0;
  for (uint32_t enough = from.rows; staying < enough;) {
    const uint32_t middle = staying + (enough - staying) / 2;
    if ((from.rows - middle) * slotBytes + from.dataBytes - dataOfFirst(middle) <= roomBytes) {
      enough = middle;
    } else {
      staying = middle + 1;
    }
  }
  const uint32_t stayingBytes = dataOfFirst(staying);
  const Claim room{.slots = to.block + kPageHeaderBytes + to.rows * slotBytes,
                   .pageEnd = to.block + to.extentBytes,
                   .dataOffset = to.dataBytes,
                   .rows = from.rows - staying,
                   .dataBytes = from.dataBytes - stayingBytes};
  copyRows(shape, room, all.slots + staying * slotBytes, all.end, stayingBytes);
  to.rows += room.rows;
  to.dataBytes += room.dataBytes;
  from.rows = staying;
  from.dataBytes = stayingBytes;
}

}  // namespace

LocalPages::~LocalPages() {
  for (Set& set : parked_) discard(set);
}

LocalPages::Set LocalPages::take(unsigned node) {
  {
    std::lock_guard lock(mutex_);
    const auto near =
        std::find_if(parked_.begin(), parked_.end(), [=](Set& set) { return set.node == node; });
    if (near != parked_.end()) {
      Set set = std::move(*near);
      parked_.erase(near);
      return set;
    }
  }
  Set set{node, std::vector<PageBlock>(shared_.partitions())};
  for (size_t partition = 0; partition < set.pages.size(); ++partition)
    set.pages[partition].partition = partition;
  return set;
}

void LocalPages::giveBack(Set& set, PageWriter& out) {
  if (!parks_) {
    for (PageBlock& page : set.pages) moveToShared(page, out);
    return;
  }
  std::lock_guard lock(mutex_);
  parked_.push_back(std::exchange(set, {}));
}

void LocalPages::discard(Set& set) noexcept {
  for (PageBlock& page : set.pages) cleanUp([&] { free(page); });
}

void LocalPages::free(PageBlock& page) {
  if (!page.block) return;
  const PageBlock freed = std::exchange(page, {.partition = page.partition});
  bytes_ -= freed.extentBytes;
  shared_.pool().free(freed.block, freed.extentBytes);
}

bool LocalPages::grow(PageBlock& page, uint32_t capacityBytes, Worker& worker) {
  Pool& pool = shared_.pool();
  if (!pool.tryReserveSpare(Pool::blockBytes(capacityBytes))) return false;
  PageBlock larger{pool.allocate(capacityBytes, worker.node(), &worker.blocks), capacityBytes, 0, 0,
                   page.partition};
  bytes_ += capacityBytes;
  if (page.block) moveLastRows(shared_.shape(), page, larger);
  free(page);
  page = larger;
  return true;
}

void LocalPages::publish(PageBlock& page) {
  CROUPIER_ASSERT(page.extentBytes <= bytes_);
  bytes_ -= page.extentBytes;
  shared_.published().publish(std::exchange(page, {.partition = page.partition}));
}

void LocalPages::moveToShared(PageBlock& page, PageWriter& out) {
  if (page.block) out.appendCounted(page.partition, rowsOf(page));
  free(page);
}

// The fuller of two pages is topped up from the other, which moves a fraction of a page at most.
void LocalPages::mergePartition(std::vector<Set>& sets, PartitionId partition, PageWriter& out) {
  PageBlock& last = sets[0].pages[partition];
  for (Set& set : std::span(sets).subspan(1)) {
    PageBlock& other = set.pages[partition];
    if (other.usedBytes(out.shape) > last.usedBytes(out.shape)) std::swap(last, other);
    if (!other.block) continue;
    moveLastRows(out.shape, other, last);
    if (other.rows > 0) {
      last.extentBytes == shared_.pageBytes() ? publish(last) : moveToShared(last, out);
      std::swap(last, other);
    }
    free(other);
  }
  last.rows > 0 && !shared_.hasOpenPage(partition) ? publish(last) : moveToShared(last, out);
}

void LocalPages::merge(Worker& worker) {
  std::unique_lock lock(mutex_);
  std::vector<Set> sets = std::exchange(parked_, {});
  lock.unlock();
  if (sets.empty()) return;
  // The blocks that are freed on the way pay for any that shared pages need.
  Allowance allowance(shared_.pool(), 0);
  const size_t partitions = shared_.partitions();
  try {
    worker.parallelFor((partitions + kPartitionsPerTask - 1) / kPartitionsPerTask, [&](size_t task,
                                                                                       Worker& helper) {
      PageWriter out(shared_, Sync::kLocked, {}, {helper, allowance});
      const size_t first = task * kPartitionsPerTask, end = std::min(partitions, first + kPartitionsPerTask);
      for (size_t partition = first; partition < end; ++partition) mergePartition(sets, partition, out);
    });
  } catch (...) {
    for (Set& set : sets) discard(set);
    throw;
  }
}

}  // namespace croupier
