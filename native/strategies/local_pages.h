#pragma once

#include <mutex>
#include <vector>

#include "strategies/page_writer.h"

namespace croupier {

// The part-filled pages that workers have to themselves. Between batches they are parked here, so that the
// next batch goes on where the last left off and no row is copied twice. The page manager counts their rows,
// but sees them only once they are merged. Thread safe.
class LocalPages {
 public:
  // A page for each partition. One without a block has no rows.
  struct Set {
    unsigned node;
    std::vector<PageBlock> pages;
  };

  // Without `parks`, every set is merged at the end of its batch.
  LocalPages(PageManager& shared, bool parks) : shared_(shared), parks_(parks) {}
  // Every set must have been given back.
  ~LocalPages();

  // A set that is the caller's alone until it gives it back.
  Set take(unsigned node);
  void giveBack(Set& set, PageWriter& out);
  // Frees a set whose batch has failed.
  void discard(Set& set) noexcept;

  // Gives the page a larger block, or its first. False, with nothing changed, if the pool cannot spare one.
  bool grow(PageBlock& page, uint32_t capacityBytes, Worker& worker);
  // Both leave the page without a block.
  void publish(PageBlock& page);
  void moveToShared(PageBlock& page, PageWriter& out);

  // Empties the parked sets: each partition's rows go to full pages, and the rest to one last page, which is
  // published unless the partition has a shared page to take them.
  void merge(Worker& worker);

  bool parks() const { return parks_; }
  // The memory of all sets, parked or not.
  size_t bytes() const { return bytes_; }

 private:
  void mergePartition(std::vector<Set>& sets, PartitionId partition, PageWriter& out);
  void free(PageBlock& page);

  PageManager& shared_;
  const bool parks_;
  std::atomic<size_t> bytes_{0};
  std::mutex mutex_;  // guards `parked_`
  std::vector<Set> parked_;
};

}  // namespace croupier
