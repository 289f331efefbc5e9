#pragma once

#include <vector>

#include "strategies/outlet.h"

namespace croupier {

// Counts rows first, claims exactly their room on the shared pages, and then writes each row once, in its
// final place. Goes through count, reserve, write and finish, with the same morsels in the same order, and
// may then go round again. The phases may run on different threads, one after another.
class PlannedOutlet : public Outlet {
 public:
  // Borrows `cursors` and `counts`.
  PlannedOutlet(PageWriter& out, Buffer& cursors, Buffer& counts);

  void count(const Morsel& morsel);
  void reserve();
  // Scatters with the job's kernel. Uses the worker's scratch 2 and 3.
  void write(const Morsel& morsel, Worker& worker);
  void finish() override;

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  bool refill(PartitionId partition, size_t bytes) override;
  void reserveVariable();
  void claimAll(PartitionId partition, Demand demand);
  void add(PartitionId partition, const Claim& claim, bool first);

  const uint32_t partitions_;
  // By partition. `upcoming_` is the index of the claim to write to next.
  uint32_t *const rows_, *const dataBytes_, *const upcoming_;
  std::vector<Claim> claims_;  // those of a partition are consecutive
  // Variable rows, by row: a partition's rows are split between pages by their lengths.
  std::vector<PartitionId> rowPartitions_;
  std::vector<uint32_t> rowLengths_, ends_;
};

}  // namespace croupier
