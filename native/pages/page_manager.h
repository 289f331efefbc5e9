#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "common/spin_lock.h"
#include "pages/claim.h"
#include "pages/published_pages.h"

namespace croupier {

// The open page of each partition of one shuffle. Writers claim room, write outside any lock, and complete
// the claim; they may hold any number of claims meanwhile. Claiming never waits for memory, and throws only
// if an assertion fails or the address space is spent.
//
// A partition has no page until its first row. A page starts small and is moved to larger blocks until it
// reaches `pageBytes`. Thread safe, but for what is marked otherwise.
class PageManager {
 public:
  PageManager(Pool& pool, System& system, RowShape shape, uint32_t pageBytes,
              std::vector<uint64_t> firstNumbers);
  // No writer may be at work.
  ~PageManager();

  // Room for one or more of the first rows of `demand`.
  Claim claim(Sync sync, PartitionId partition, const Demand& demand, Writer& writer);
  // The same for a caller that holds lockOf(partition).
  Claim claimHeld(PartitionId partition, const Demand& demand, Writer& writer);
  // Room for all of `demand` if the open page has it, else for no row. Uses Sync::kLocked.
  Claim tryClaimWhole(PartitionId partition, const Demand& demand);
  void complete(const Claim& claim, Writer& writer);
  SpinLock& lockOf(PartitionId partition) { return partitions_[partition].lock; }

  // Counts rows that are on a worker's own pages.
  void countElsewhere(PartitionId partition, uint32_t rows);
  // Takes such rows off the count, for a caller that holds lockOf(partition) and is about to claim room for
  // them.
  void uncountHeld(PartitionId partition, uint32_t rows) {
    CROUPIER_ASSERT(rows <= partitions_[partition].otherRows);
    partitions_[partition].otherRows -= rows;
  }
  bool hasOpenPage(PartitionId partition) const { return partitions_[partition].open.load() != nullptr; }

  // Closes the pages that were opened by `openedByMs` and take at least `minBytes`. Returns when the oldest
  // of the others was opened.
  std::optional<double> flush(double openedByMs, size_t minBytes);

  // Puts the partition's pages on `node` from now on, and moves its open page there. Without a home, a
  // page lies on the node of the worker that opens it.
  void setHome(PartitionId partition, unsigned node, Writer& writer);

  // The open page as it stands, valid until the next write or flush. No writer may be at work.
  std::optional<PageBlock> previewOpen(PartitionId partition);
  // Published or not.
  uint64_t rows(PartitionId partition);

  PublishedPages& published() { return published_; }
  Pool& pool() const { return pool_; }
  RowShape shape() const { return shape_; }
  uint32_t pageBytes() const { return pageBytes_; }
  uint32_t partitions() const { return partitions_.size(); }
  // The memory of the open pages.
  size_t openBytes() const { return openBytes_; }

 private:
  struct alignas(64) Partition {
    SpinLock lock;  // guards the rest, but `open` may be read without it
    std::atomic<Frame*> open{nullptr};
    bool fillsPages = false;  // its last page was full, so the next starts at full size
    std::optional<uint8_t> home;
    uint64_t otherRows = 0;  // all but those of `open`
    Frame* spare = nullptr;  // guarded by framesMutex_
  };

  // These need the partition's lock.
  Claim claimOpen(Partition& partition, const Demand& demand);
  Claim claimAlone(PartitionId id, uint32_t dataBytes, Writer& writer);
  void makeRoom(PartitionId id, const Demand& demand, Writer& writer);
  void replace(PartitionId id, Frame* outgrown, size_t capacityBytes, Writer& writer);
  void close(Partition& partition, bool full);
  Frame* newFrame(PartitionId id, size_t capacityBytes, Writer& writer);

  Claim claimLockFree(PartitionId id, const Demand& demand, Writer& writer);
  uint32_t rowsThatFit(Fill fill, const Demand& demand) const;
  Fill after(Fill fill, uint32_t rows, const Demand& demand) const;
  Claim claimIn(Frame& frame, Fill before, uint32_t rows, const Demand& demand) const;
  bool isFull(const Frame& frame, Fill fill) const;
  PageBlock contents(const Frame& frame, Fill fill) const;
  void settle(Frame* frame, int64_t rows);

  Pool& pool_;
  System& system_;
  const RowShape shape_;
  const uint32_t slotBytes_, pageBytes_;
  std::vector<Partition> partitions_;
  PublishedPages published_;
  std::atomic<size_t> openBytes_{0};

  std::mutex framesMutex_;  // taken after a partition's lock
  std::deque<Frame> frames_;
};

}  // namespace croupier
