// The page manager's fast path: claiming room on a page that is open.
#include "pages/page.h"
#include "pages/page_manager.h"

namespace croupier {

uint32_t PageManager::rowsThatFit(Fill fill, const Demand& demand) const {
  const size_t room = fill.roomBytes();
  if (size_t{demand.rows} * slotBytes_ + demand.dataBytes <= room) return demand.rows;
  if (demand.dataBytes == 0) return room / slotBytes_;
  if (!demand.ends) return 0;
  uint32_t fits = 0, tooMany = demand.rows;
  while (tooMany - fits > 1) {
    const uint32_t middle = fits + (tooMany - fits) / 2;
    (size_t{middle} * slotBytes_ + demand.dataOfFirst(middle) <= room ? fits : tooMany) = middle;
  }
  return fits;
}

inline Fill PageManager::after(Fill fill, uint32_t rows, const Demand& demand) const {
  return Fill::of(fill.rows() + rows, fill.roomBytes() - rows * slotBytes_ - demand.dataOfFirst(rows));
}

PageBlock PageManager::contents(const Frame& frame, Fill fill) const {
  const uint32_t dataBytes =
      frame.capacityBytes - kPageHeaderBytes - fill.rows() * slotBytes_ - fill.roomBytes();
  return {frame.block, frame.capacityBytes, fill.rows(), dataBytes, frame.partition};
}

Claim PageManager::claimIn(Frame& frame, Fill before, uint32_t rows, const Demand& demand) const {
  return {&frame,
          frame.block + kPageHeaderBytes + before.rows() * slotBytes_,
          frame.block + frame.capacityBytes,
          contents(frame, before).dataBytes,
          rows,
          demand.dataOfFirst(rows)};
}

inline bool PageManager::isFull(const Frame& frame, Fill fill) const {
  return frame.capacityBytes - fill.roomBytes() + slotBytes_ > pageBytes_;
}

inline Claim PageManager::claimOpen(Partition& partition, const Demand& demand) {
  Frame* frame = partition.open.load(std::memory_order_relaxed);
  if (!frame) return {};
  const Fill before{frame->fill.load(std::memory_order_relaxed)};
  const uint32_t rows = rowsThatFit(before, demand);
  if (rows == 0) return {};
  const Fill filled = after(before, rows, demand);
  frame->fill.store(filled.word, std::memory_order_relaxed);
  const Claim claim = claimIn(*frame, before, rows, demand);
  if (isFull(*frame, filled)) close(partition, true);
  return claim;
}

Claim PageManager::claimHeld(PartitionId id, const Demand& demand, Writer& writer) {
  for (;;) {
    if (const Claim claim = claimOpen(partitions_[id], demand); claim.rows > 0) return claim;
    const uint32_t firstBytes = demand.dataOfFirst(1);
    if (size_t{kPageHeaderBytes} + slotBytes_ + firstBytes > pageBytes_)
      return claimAlone(id, firstBytes, writer);
    makeRoom(id, demand, writer);
  }
}

Claim PageManager::tryClaimWhole(PartitionId id, const Demand& demand) {
  Partition& partition = partitions_[id];
  std::lock_guard lock(partition.lock);
  const Frame* frame = partition.open.load(std::memory_order_relaxed);
  if (!frame || rowsThatFit({frame->fill.load(std::memory_order_relaxed)}, demand) < demand.rows) return {};
  return claimOpen(partition, demand);
}

// Room is checked before every try. The lock is taken only to close a page and to install the next.
Claim PageManager::claimLockFree(PartitionId id, const Demand& demand, Writer& writer) {
  Partition& partition = partitions_[id];
  for (;;) {
    Frame* frame = partition.open.load(std::memory_order_acquire);
    Fill before{frame ? frame->fill.load(std::memory_order_relaxed) : Fill::kClosed};
    for (uint32_t rows; !before.closed() && (rows = rowsThatFit(before, demand)) > 0;) {
      const Fill filled = after(before, rows, demand);
      if (!frame->fill.compare_exchange_weak(before.word, filled.word, std::memory_order_acquire)) continue;
      if (isFull(*frame, filled)) {
        std::lock_guard lock(partition.lock);
        if (partition.open.load(std::memory_order_relaxed) == frame) close(partition, true);
      }
      return claimIn(*frame, before, rows, demand);
    }
    std::lock_guard lock(partition.lock);
    const uint32_t firstBytes = demand.dataOfFirst(1);
    if (size_t{kPageHeaderBytes} + slotBytes_ + firstBytes > pageBytes_)
      return claimAlone(id, firstBytes, writer);
    makeRoom(id, demand, writer);
  }
}

Claim PageManager::claim(Sync sync, PartitionId id, const Demand& demand, Writer& writer) {
  if (sync == Sync::kLockFree) return claimLockFree(id, demand, writer);
  std::lock_guard lock(partitions_[id].lock);
  return claimHeld(id, demand, writer);
}

void PageManager::complete(const Claim& claim, Writer& writer) {
  if (pool_.nodes() > 1 && pool_.nodeOf(claim.slots) != writer.worker.node()) {
    writer.crossNodeBytes += size_t{claim.rows} * slotBytes_ + claim.dataBytes;
  }
  settle(claim.frame, claim.rows);
}

}  // namespace croupier
