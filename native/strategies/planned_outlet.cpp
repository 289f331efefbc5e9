#include "strategies/planned_outlet.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "strategies/grouping.h"

namespace croupier {
namespace {

// Reads a group of rows before it counts any, for the reason that the scatter loop does.
template <class Weigh>
void tally(const PartitionId* partitions, size_t rows, uint64_t* counts, Weigh weightOf) {
  constexpr size_t kGroup = 4;
  size_t row = 0;
  for (; row + kGroup <= rows; row += kGroup) {
    size_t ids[kGroup];
    uint64_t weights[kGroup];
    for (size_t at = 0; at < kGroup; ++at) {
      ids[at] = partitions[row + at];
      weights[at] = weightOf(row + at);
    }
    asm volatile("" ::: "memory");
    for (size_t at = 0; at < kGroup; ++at) counts[ids[at]] += weights[at];
  }
  for (; row < rows; ++row) counts[partitions[row]] += weightOf(row);
}

}  // namespace

PlannedOutlet::PlannedOutlet(PageWriter& out, Buffer& cursors, Buffer& counts)
    : Outlet(out, cursors),
      partitions_(out.pages.partitions()),
      counts_(counts.room<uint64_t>(2 * partitions_)),
      upcoming_(reinterpret_cast<uint32_t*>(counts_ + partitions_)) {
  std::fill_n(counts_, partitions_, 0);
}

void PlannedOutlet::count(const Morsel& morsel, bool keep) {
  if (!shape_.variable) return tally(morsel.partitions, morsel.rows, counts_, [](size_t) { return 1; });
  tally(morsel.partitions, morsel.rows, counts_,
        [offsets = morsel.offsets, head = shape_.rowHeadBytes()](size_t row) {
          return uint64_t{offsets[row + 1] - offsets[row] - head} << 32 | 1;
        });
  Morsel& counted = counted_.emplace_back(morsel);
  if (!keep) return;
  auto* offsets = kept_.emplace_back().room<uint32_t>(morsel.rows + 1);
  auto* partitions = kept_.emplace_back().room<PartitionId>(morsel.rows);
  std::copy_n(morsel.offsets, morsel.rows + 1, offsets);
  std::copy_n(morsel.partitions, morsel.rows, partitions);
  counted = {nullptr, offsets, partitions, morsel.rows};
}

void PlannedOutlet::add(PartitionId partition, const Claim& claim, bool first) {
  if (first) upcoming_[partition] = claims_.size();
  claims_.push_back(claim);
}

void PlannedOutlet::claimAll(PartitionId partition, Demand demand) {
  for (bool first = true; demand.rows > 0; first = false) {
    add(partition, out_.pages.claim(Sync::kLocked, partition, demand, out_.writer), first);
    demand.dropFirst(claims_.back().rows);
  }
}

void PlannedOutlet::reserve() {
  if (shape_.variable) {
    reserveVariable();
  } else {
    for (uint32_t partition = 0; partition < partitions_; ++partition)
      claimAll(partition, demandOf(partition));
  }
  for (uint32_t partition = 0; partition < partitions_; ++partition) {
    if (counts_[partition] > 0) refill(partition, 0);
  }
}

// Most partitions fit their open page whole. Only the others need their rows' lengths put in order.
void PlannedOutlet::reserveVariable() {
  std::vector<PartitionId> split;
  std::vector<uint32_t> nextEnd(partitions_, kNone);
  uint32_t splitRows = 0;
  for (uint32_t partition = 0; partition < partitions_; ++partition) {
    const Demand demand = demandOf(partition);
    if (demand.rows == 0) continue;
    if (const Claim claim = out_.pages.tryClaimWhole(partition, demand); claim.rows > 0) {
      add(partition, claim, true);
    } else {
      split.push_back(partition);
      nextEnd[partition] = std::exchange(splitRows, splitRows + demand.rows);
    }
  }
  if (split.empty()) return;

  auto* const lengths = ends_.room<uint32_t>(splitRows);
  for (const Morsel& morsel : counted_) {
    for (uint32_t row :
         select(morsel, selected_, [next = nextEnd.data()](size_t id) { return next[id] != kNone; })) {
      lengths[nextEnd[morsel.partitions[row]]++] =
          morsel.offsets[row + 1] - morsel.offsets[row] - shape_.rowHeadBytes();
    }
  }
  for (PartitionId partition : split) {
    Demand demand = demandOf(partition);
    uint32_t* ends = lengths + nextEnd[partition] - demand.rows;
    std::partial_sum(ends, ends + demand.rows, ends);
    demand.ends = reinterpret_cast<uint8_t*>(ends);
    demand.stride = sizeof *ends;
    claimAll(partition, demand);
  }
}

void PlannedOutlet::write(const Morsel& morsel, Worker& worker) {
  if (kernel_.twoLevels) {
    if (shape_.variable) return scatter(morsel, orderByGroup(morsel, worker.scratch[3]));
    return scatter(copyByGroup(morsel, shape_.fixedBytes, worker.scratch[3]));
  }
  const bool combines = kernel_.combineBytes > 0 && !shape_.variable && shape_.fixedBytes <= kWidestCombined;
  combines ? scatterCombining(morsel, worker.scratch[2]) : scatter(morsel);
}

bool PlannedOutlet::refill(PartitionId partition, size_t) {
  const Claim& claim = claims_[upcoming_[partition]++];
  point(partition,
        {claim.slots, claim.pageEnd, claim.dataOffset, claim.rows * shape_.slotBytes() + claim.dataBytes});
  return true;
}

void PlannedOutlet::finish() {
  for (const Claim& claim : claims_) out_.pages.complete(claim, out_.writer);
  claims_.clear();
  counted_.clear();
  kept_.clear();
  std::fill_n(counts_, partitions_, 0);
}

}  // namespace croupier
