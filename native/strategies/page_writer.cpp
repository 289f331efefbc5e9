#include "strategies/page_writer.h"

namespace croupier {

void copyRows(RowShape shape, const Claim& to, const uint8_t* slots, const uint8_t* end,
              uint32_t skippedBytes) {
  const size_t slotBytes = shape.slotBytes(), slotsBytes = to.rows * slotBytes;
  uint8_t* const toSlots = to.slots;
  copyShort(toSlots, slots, slotsBytes);
  if (!shape.variable) return;
  const uint32_t shift = to.dataOffset - skippedBytes;
  for (size_t at = shape.fixedBytes; shift != 0 && at < slotsBytes; at += slotBytes) {
    store(toSlots + at, load<uint32_t>(slots + at) + shift);
  }
  copyShort(to.pageEnd - to.dataOffset - to.dataBytes, end - skippedBytes - to.dataBytes, to.dataBytes);
}

void PageWriter::appendRow(PartitionId partition, Bytes encodedRow) {
  const uint32_t length = encodedRow.size() - shape.rowHeadBytes();
  const Claim claim = pages.claim(sync_, partition, {1, length}, writer);
  copyShort(claim.slots, encodedRow.data(), shape.fixedBytes);
  if (shape.variable) {
    const uint32_t offset = claim.dataOffset + length;
    store(claim.slots + shape.fixedBytes, uint64_t{length} << 32 | offset);
    copyShort(claim.pageEnd - offset, encodedRow.data() + shape.rowHeadBytes(), length);
  }
  pages.complete(claim, writer);
}

Demand PageWriter::demandOf(SlottedRows rows) const {
  if (!shape.variable) return {rows.rows};
  return {rows.rows, rows.dataBytes, rows.slots + shape.fixedBytes, shape.slotBytes()};
}

void PageWriter::fill(const Claim& claim, SlottedRows& rows, Demand& demand) {
  copyRows(shape, claim, rows.slots, rows.end, demand.placedBytes);
  rows.slots += size_t{claim.rows} * shape.slotBytes();
  demand.dropFirst(claim.rows);
  pages.complete(claim, writer);
}

void PageWriter::appendBatched(PartitionId partition, SlottedRows rows) {
  for (Demand demand = demandOf(rows); demand.rows > 0;) {
    fill(pages.claim(sync_, partition, demand, writer), rows, demand);
  }
}

void PageWriter::appendOneByOne(PartitionId partition, SlottedRows rows) {
  std::unique_lock lock(pages.lockOf(partition), std::defer_lock);
  if (sync_ == Sync::kLocked) lock.lock();
  for (Demand demand = demandOf(rows); demand.rows > 0;) {
    const Demand next{1, demand.dataOfFirst(1)};
    fill(lock ? pages.claimHeld(partition, next, writer) : pages.claim(sync_, partition, next, writer), rows,
         demand);
  }
}

void PageWriter::appendCounted(PartitionId partition, SlottedRows rows) {
  std::lock_guard lock(pages.lockOf(partition));
  pages.uncountHeld(partition, rows.rows);
  for (Demand demand = demandOf(rows); demand.rows > 0;) {
    fill(pages.claimHeld(partition, demand, writer), rows, demand);
  }
}

}  // namespace croupier
