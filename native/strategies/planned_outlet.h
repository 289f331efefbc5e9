#pragma once

#include <deque>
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

  // The morsel must stay valid until reserve(), unless it is counted with `keep`.
  void count(const Morsel& morsel, bool keep);
  void reserve();
  // Scatters with the job's kernel. Uses the worker's scratch 2 and 3.
  void write(const Morsel& morsel, Worker& worker);
  void finish() override;

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  bool refill(PartitionId partition, size_t bytes) override;
  Demand demandOf(size_t partition) const {
    return {static_cast<uint32_t>(counts_[partition]), static_cast<uint32_t>(counts_[partition] >> 32)};
  }
  void reserveVariable();
  void claimAll(PartitionId partition, Demand demand);
  void add(PartitionId partition, const Claim& claim, bool first);

  const uint32_t partitions_;
  // By partition: rows in the low half and their data bytes in the high; and the claim to write to next.
  uint64_t* const counts_;
  uint32_t* const upcoming_;
  std::vector<Claim> claims_;  // those of a partition are consecutive
  // Variable rows are split between pages by their lengths, which are read again from these.
  std::vector<Morsel> counted_;
  std::deque<Buffer> kept_;
  Buffer selected_, ends_;
};

}  // namespace croupier
