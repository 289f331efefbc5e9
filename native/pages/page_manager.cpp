// The life of a page: opened, grown, closed and published. The claims on it are in page_claims.cpp.
#include "pages/page_manager.h"

#include <algorithm>
#include <utility>

#include "pages/page.h"

namespace croupier {
namespace {

constexpr size_t kSmallestBlockBytes = 256;
// When memory is short, a page is moved to a block with no room to spare. That copies the page for every
// claim, so one that is both this large and this many times the claim is published instead.
constexpr size_t kWorthPublishingBytes = 4096, kWorthPublishingRatio = 16;

}  // namespace

PageManager::PageManager(Pool& pool, System& system, RowShape shape, uint32_t pageBytes,
                         std::vector<uint64_t> firstNumbers)
    : pool_(pool),
      system_(system),
      shape_(shape),
      slotBytes_(shape.slotBytes()),
      pageBytes_(roundDown(pageBytes, 8)),
      partitions_(firstNumbers.size()),
      published_(pool, shape, std::move(firstNumbers)) {}

PageManager::~PageManager() {
  for (const Frame& frame : frames_) {
    if (frame.block) cleanUp([&] { pool_.free(frame.block, frame.capacityBytes); });
  }
}

Frame* PageManager::newFrame(PartitionId id, size_t capacityBytes, Writer& writer) {
  Partition& partition = partitions_[id];
  Frame* frame;
  {
    std::lock_guard lock(framesMutex_);
    frame = partition.spare ? std::exchange(partition.spare, partition.spare->next) : &frames_.emplace_back();
  }
  Worker& worker = writer.worker;
  const unsigned node = partition.home.value_or(worker.node());
  frame->block = pool_.allocate(capacityBytes, node, node == worker.node() ? &worker.blocks : nullptr);
  frame->capacityBytes = capacityBytes;
  frame->partition = id;
  frame->next = nullptr;
  return frame;
}

Claim PageManager::claimAlone(PartitionId id, uint32_t dataBytes, Writer& writer) {
  const size_t used = size_t{kPageHeaderBytes} + slotBytes_ + dataBytes, capacity = roundUp(used, 8);
  writer.allowance.take(Pool::blockBytes(capacity));
  Frame* frame = newFrame(id, capacity, writer);
  frame->unwritten.store(1, std::memory_order_relaxed);
  frame->fill.store(Fill::of(1, capacity - used).word | Fill::kClosed, std::memory_order_relaxed);
  ++partitions_[id].otherRows;
  return {frame, frame->block + kPageHeaderBytes, frame->block + capacity, 0, 1, dataBytes};
}

void PageManager::makeRoom(PartitionId id, const Demand& demand, Writer& writer) {
  Partition& partition = partitions_[id];
  const size_t firstBytes = slotBytes_ + demand.dataOfFirst(1);
  const size_t demandBytes = size_t{demand.rows} * slotBytes_ + demand.dataBytes;
  Frame* open = partition.open.load(std::memory_order_relaxed);
  size_t used = kPageHeaderBytes;
  if (open) {
    const Fill fill{open->fill.load(std::memory_order_relaxed)};
    // A page stays closed here only if another writer failed while it was replacing it.
    CROUPIER_ASSERT(!fill.closed());
    if (fill.roomBytes() >= firstBytes) return;
    used = open->capacityBytes - Fill{open->fill.fetch_or(Fill::kClosed)}.roomBytes();
    if (used + firstBytes > pageBytes_) return close(partition, true);
  }

  // Where every partition can afford a whole page, pages grow in few steps; else they waste little.
  const bool roomy = size_t{pageBytes_} * partitions() <= pool_.limitBytes() / 3;
  const size_t foreseen = used + std::max(demandBytes, writer.expectedBytes);
  size_t capacity = std::max(kSmallestBlockBytes, Pool::blockBytes(roomy ? 4 * foreseen : foreseen * 3 / 2));
  if ((roomy && partition.fillsPages) || capacity > pageBytes_ * size_t{3} / 4) capacity = pageBytes_;

  if (!writer.allowance.tryTake(Pool::blockBytes(capacity), demandBytes)) {
    if (used >= std::max(kWorthPublishingBytes, kWorthPublishingRatio * demandBytes))
      return close(partition, false);
    capacity = std::min<size_t>(pageBytes_, Pool::blockBytes(used + demandBytes));
    // The outgrown block is about to be freed, which repays that much.
    const size_t repaid =
        open ? std::min(Pool::blockBytes(open->capacityBytes), Pool::blockBytes(capacity)) : 0;
    pool_.overdraw(repaid);
    writer.allowance.take(Pool::blockBytes(capacity) - repaid);
  }
  replace(id, open, capacity, writer);
}

// `outgrown` is closed to claims. Its rows count as claimed in the new frame, and copying them completes
// that.
void PageManager::replace(PartitionId id, Frame* outgrown, size_t capacityBytes, Writer& writer) {
  const Fill kept = outgrown ? Fill{outgrown->fill.load(std::memory_order_relaxed)} : Fill{};
  const size_t used = outgrown ? outgrown->capacityBytes - kept.roomBytes() : kPageHeaderBytes;
  CROUPIER_ASSERT(used <= capacityBytes);
  Frame* frame = newFrame(id, capacityBytes, writer);
  frame->openedMs = outgrown ? outgrown->openedMs : system_.nowMs();
  frame->unwritten.store(Frame::kOpenBias, std::memory_order_relaxed);
  frame->fill.store(Fill::of(kept.rows(), capacityBytes - used).word, std::memory_order_release);
  partitions_[id].open.store(frame, std::memory_order_release);
  openBytes_ += capacityBytes;
  if (!outgrown) return;
  openBytes_ -= outgrown->capacityBytes;
  if (kept.rows() > 0) outgrown->next = frame;
  settle(outgrown, Frame::kOpenBias - kept.rows());
}

void PageManager::close(Partition& partition, bool full) {
  Frame* frame = partition.open.exchange(nullptr, std::memory_order_relaxed);
  CROUPIER_ASSERT(frame && frame->capacityBytes <= openBytes_);
  const uint32_t rows = Fill{frame->fill.fetch_or(Fill::kClosed)}.rows();
  partition.fillsPages = full;
  partition.otherRows += rows;
  openBytes_ -= frame->capacityBytes;
  settle(frame, Frame::kOpenBias - rows);
}

void PageManager::settle(Frame* frame, int64_t rows) {
  while (frame) {
    const int64_t unwrittenRows = frame->unwritten.fetch_sub(rows, std::memory_order_acq_rel) - rows;
    if (unwrittenRows > 0) return;
    const Fill fill{frame->fill.load(std::memory_order_relaxed)};
    CROUPIER_ASSERT(unwrittenRows == 0 && fill.closed());
    const PageBlock page = contents(*frame, fill);
    Frame* successor = frame->next;
    if (successor) {
      std::memcpy(successor->block + kPageHeaderBytes, page.block + kPageHeaderBytes, page.rows * slotBytes_);
      std::memcpy(successor->block + successor->capacityBytes - page.dataBytes,
                  page.block + page.extentBytes - page.dataBytes, page.dataBytes);
    }
    if (successor || page.rows == 0) {
      // If freeing fails, the destructor must not try again.
      pool_.free(std::exchange(frame->block, nullptr), page.extentBytes);
    } else {
      published_.publish(page);
    }
    frame->block = nullptr;
    {
      std::lock_guard lock(framesMutex_);
      frame->next = std::exchange(partitions_[page.partition].spare, frame);
    }
    frame = successor;
    rows = page.rows;
  }
}

void PageManager::countElsewhere(PartitionId id, uint32_t rows) {
  std::lock_guard lock(partitions_[id].lock);
  partitions_[id].otherRows += rows;
}

std::optional<double> PageManager::flush(double openedByMs, size_t minBytes) {
  std::optional<double> oldestMs;
  for (Partition& partition : partitions_) {
    if (!partition.open.load(std::memory_order_relaxed)) continue;
    std::lock_guard lock(partition.lock);
    const Frame* frame = partition.open.load(std::memory_order_relaxed);
    if (!frame) continue;
    if (frame->openedMs <= openedByMs && frame->capacityBytes >= minBytes) {
      close(partition, false);
    } else {
      oldestMs = std::min(oldestMs.value_or(frame->openedMs), frame->openedMs);
    }
  }
  return oldestMs;
}

void PageManager::setHome(PartitionId id, unsigned node, Writer& writer) {
  Partition& partition = partitions_[id];
  std::lock_guard lock(partition.lock);
  partition.home = node;
  Frame* open = partition.open.load(std::memory_order_relaxed);
  if (!open || pool_.nodeOf(open->block) == node) return;
  if (!pool_.tryReserveSpare(Pool::blockBytes(open->capacityBytes))) return close(partition, false);
  writer.crossNodeBytes += open->capacityBytes - Fill{open->fill.fetch_or(Fill::kClosed)}.roomBytes();
  replace(id, open, open->capacityBytes, writer);
}

std::optional<PageBlock> PageManager::previewOpen(PartitionId id) {
  std::lock_guard lock(partitions_[id].lock);
  const Frame* frame = partitions_[id].open.load(std::memory_order_relaxed);
  if (!frame || Fill{frame->fill}.rows() == 0) return std::nullopt;
  return published_.preview(contents(*frame, {frame->fill}));
}

uint64_t PageManager::rows(PartitionId id) {
  std::lock_guard lock(partitions_[id].lock);
  const Frame* frame = partitions_[id].open.load(std::memory_order_relaxed);
  return partitions_[id].otherRows + (frame ? Fill{frame->fill}.rows() : 0);
}

}  // namespace croupier
