#pragma once

#include "strategies/outlet.h"

namespace croupier {

// Software-managed buffers: a small buffer for each partition, emptied onto the shared page when it is full.
class BufferedOutlet : public Outlet {
 public:
  enum class Flush { kOneByOne, kBatched };

  // Takes rows of partitions `first` up to `end` only. Uses the worker's scratch 0 and 1.
  BufferedOutlet(PageWriter& out, Flush flush, uint32_t first, uint32_t end);

  void finish() override;

 private:
  bool refill(PartitionId partition, size_t bytes) override;
  void empty(PartitionId partition);
  uint8_t* bufferOf(PartitionId partition) const { return buffers_ + (partition - first_) * bufferBytes_; }

  const Flush flush_;
  const uint32_t first_, end_;
  const size_t bufferBytes_;
  uint8_t* const buffers_;
};

}  // namespace croupier
