#include "strategies/planned_outlet.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "strategies/grouping.h"

namespace croupier {
namespace {

// With few partitions, neighbouring rows often share a counter, and each increment waits for the last.
// Four sets of counters keep those chains short.
void countFew(const Morsel& morsel, uint32_t partitions, uint32_t* rows) {
  uint32_t counts[4][64] = {};
  size_t row = 0;
  for (; row + 4 <= morsel.rows; row += 4) {
    for (size_t lane = 0; lane < 4; ++lane) ++counts[lane][morsel.partitions[row + lane]];
  }
  for (; row < morsel.rows; ++row) ++rows[morsel.partitions[row]];
  for (size_t at = 0; at < partitions; ++at)
    rows[at] += counts[0][at] + counts[1][at] + counts[2][at] + counts[3][at];
}

}  // namespace

PlannedOutlet::PlannedOutlet(PageWriter& out, Buffer& cursors, Buffer& counts)
    : Outlet(out, cursors),
      partitions_(out.pages.partitions()),
      rows_(counts.room<uint32_t>(3 * partitions_)),
      dataBytes_(rows_ + partitions_),
      upcoming_(dataBytes_ + partitions_) {
  std::fill_n(rows_, 2 * partitions_, 0);
}

void PlannedOutlet::count(const Morsel& morsel) {
  const PartitionId* const partitions = morsel.partitions;
  const size_t count = morsel.rows;
  uint32_t* const rows = rows_;
  if (partitions_ <= 64) {
    countFew(morsel, partitions_, rows);
  } else {
    for (size_t row = 0; row < count; ++row) ++rows[partitions[row]];
  }
  if (!shape_.variable) return;
  rowPartitions_.insert(rowPartitions_.end(), partitions, partitions + count);
  rowLengths_.resize(rowLengths_.size() + count);
  uint32_t* const lengths = &rowLengths_[rowLengths_.size() - count];
  const uint32_t headBytes = shape_.recordHeadBytes();
  for (size_t row = 0; row < count; ++row) {
    lengths[row] = morsel.offsets[row + 1] - morsel.offsets[row] - headBytes;
    dataBytes_[partitions[row]] += lengths[row];
  }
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
      claimAll(partition, {rows_[partition]});
  }
  for (uint32_t partition = 0; partition < partitions_; ++partition) {
    if (rows_[partition] > 0) refill(partition, 0);
  }
}

// Most partitions fit their open page whole. Only the others need their rows' lengths put in order.
void PlannedOutlet::reserveVariable() {
  std::vector<PartitionId> split;
  std::vector<uint32_t> nextEnd(partitions_, kNone);
  uint32_t splitRows = 0;
  for (uint32_t partition = 0; partition < partitions_; ++partition) {
    if (rows_[partition] == 0) continue;
    const Claim claim = out_.pages.tryClaimWhole(partition, {rows_[partition], dataBytes_[partition]});
    if (claim.rows > 0) {
      add(partition, claim, true);
    } else {
      split.push_back(partition);
      nextEnd[partition] = std::exchange(splitRows, splitRows + rows_[partition]);
    }
  }
  if (split.empty()) return;

  ends_.resize(splitRows);
  for (size_t row = 0; row < rowLengths_.size(); ++row) {
    if (uint32_t& at = nextEnd[rowPartitions_[row]]; at != kNone) ends_[at++] = rowLengths_[row];
  }
  for (PartitionId partition : split) {
    uint32_t* ends = &ends_[nextEnd[partition] - rows_[partition]];
    std::partial_sum(ends, ends + rows_[partition], ends);
    claimAll(partition,
             {rows_[partition], dataBytes_[partition], reinterpret_cast<uint8_t*>(ends), sizeof *ends});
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
  rowPartitions_.clear();
  rowLengths_.clear();
  std::fill_n(rows_, 2 * partitions_, 0);
}

}  // namespace croupier
