#include "strategies/outlet.h"

#include <algorithm>

namespace croupier {
namespace {

// Stands in for a Selection of every row.
struct AllRows {
  size_t count;
  size_t size() const { return count; }
  size_t operator[](size_t index) const { return index; }
};

// A width of 0 means that it is known only at run time.
template <size_t kWidth>
[[gnu::always_inline]] inline void copyFixed(uint8_t* to, const uint8_t* from, size_t width) {
  kWidth ? void(std::memcpy(to, from, kWidth)) : copyShort(to, from, width);
}

// Two lines at most: a wider row is long enough for the hardware to fetch ahead by itself.
[[gnu::always_inline]] inline void prefetchLines(const uint8_t* from, size_t bytes) {
  __builtin_prefetch(from, 1);
  if (bytes > 64) __builtin_prefetch(from + 64, 1);
}

}  // namespace

Outlet::Outlet(PageWriter& out, Buffer& cursors) : out_(out), shape_(out.shape), kernel_(out.kernel) {
  const size_t partitions = out.pages.partitions();
  if (shape_.variable) {
    variable_ = cursors.room<VariableCursor>(partitions);
    std::fill_n(variable_, partitions, VariableCursor{});
  } else {
    fixed_ = cursors.room<FixedCursor>(partitions);
    std::fill_n(fixed_, partitions, FixedCursor{});
  }
}

void Outlet::point(PartitionId partition, Room room) {
  if (shape_.variable) {
    variable_[partition] = {room.slots, room.end, room.dataOffset, room.bytes};
  } else {
    fixed_[partition] = {room.slots, room.slots + (room.bytes - room.bytes % shape_.fixedBytes)};
  }
}

bool Outlet::hasRoomSet(PartitionId partition) const {
  return shape_.variable ? variable_[partition].slot : fixed_[partition].slot;
}

SlottedRows Outlet::written(PartitionId partition, const uint8_t* slots) const {
  if (!shape_.variable) {
    return {slots, nullptr, static_cast<uint32_t>(fixed_[partition].slot - slots) / shape_.fixedBytes, 0};
  }
  const VariableCursor& cursor = variable_[partition];
  return {slots, cursor.end, static_cast<uint32_t>(cursor.slot - slots) / shape_.slotBytes(),
          cursor.dataOffset};
}

[[gnu::noinline]] bool Outlet::overflow(PartitionId partition, Bytes record) {
  if (refill(partition, record.size() + (shape_.variable ? 4 : 0))) return true;
  out_.appendRecord(partition, record);
  return false;
}

template <size_t kWidth, bool kPrefetch, class Rows>
void Outlet::scatterFixed(const Morsel& morsel, Rows rows) {
  const size_t width = kWidth ? kWidth : shape_.fixedBytes;
  const uint8_t* const records = morsel.records;
  const PartitionId* const partitions = morsel.partitions;
  FixedCursor* const cursors = fixed_;
  for (size_t index = 0; index < rows.size(); ++index) {
    const size_t row = rows[index];
    const uint8_t* record = records + row * width;
    FixedCursor& cursor = cursors[partitions[row]];
    if (cursor.slot == cursor.limit) [[unlikely]] {
      if (!overflow(partitions[row], {record, width})) continue;
    }
    uint8_t* slot = cursor.slot;
    cursor.slot = slot + width;
    if (kPrefetch) prefetchLines(slot + width + 64, width);
    copyFixed<kWidth>(slot, record, width);
  }
}

template <size_t kFixedBytes, bool kPrefetch, class Rows>
void Outlet::scatterVariable(const Morsel& morsel, Rows rows) {
  const size_t fixedBytes = kFixedBytes ? kFixedBytes : shape_.fixedBytes;
  const uint8_t* const records = morsel.records;
  const uint32_t* const offsets = morsel.offsets;
  const PartitionId* const partitions = morsel.partitions;
  VariableCursor* const cursors = variable_;
  for (size_t index = 0; index < rows.size(); ++index) {
    const size_t row = rows[index];
    const uint8_t* record = records + offsets[row];
    const uint32_t recordBytes = offsets[row + 1] - offsets[row], length = recordBytes - fixedBytes - 4;
    VariableCursor& cursor = cursors[partitions[row]];
    if (cursor.roomBytes < recordBytes + 4) [[unlikely]] {
      if (!overflow(partitions[row], {record, recordBytes})) continue;
    }
    uint8_t* slot = cursor.slot;
    const uint32_t offset = cursor.dataOffset + length;
    uint8_t* data = cursor.end - offset;
    cursor.slot = slot + fixedBytes + 8;
    cursor.dataOffset = offset;
    cursor.roomBytes -= recordBytes + 4;
    if (kPrefetch) {
      prefetchLines(slot + fixedBytes + 64, fixedBytes);
      __builtin_prefetch(data - 64, 1);
    }
    copyFixed<kFixedBytes>(slot, record, fixedBytes);
    store(slot + fixedBytes, uint64_t{length} << 32 | offset);
    copyShort(data, record + fixedBytes + 4, length);
  }
}

template <bool kPrefetch, class Rows>
void Outlet::scatterRows(const Morsel& morsel, Rows rows) {
  if (shape_.variable) {
    if (shape_.fixedBytes == 4) return scatterVariable<4, kPrefetch>(morsel, rows);
    if (shape_.fixedBytes == 8) return scatterVariable<8, kPrefetch>(morsel, rows);
    return scatterVariable<0, kPrefetch>(morsel, rows);
  }
  switch (shape_.fixedBytes) {
    case 4:
      return scatterFixed<4, kPrefetch>(morsel, rows);
    case 8:
      return scatterFixed<8, kPrefetch>(morsel, rows);
    case 16:
      return scatterFixed<16, kPrefetch>(morsel, rows);
    case 32:
      return scatterFixed<32, kPrefetch>(morsel, rows);
    default:
      return scatterFixed<0, kPrefetch>(morsel, rows);
  }
}

void Outlet::scatter(const Morsel& morsel) {
  const AllRows rows{morsel.rows};
  kernel_.prefetch ? scatterRows<true>(morsel, rows) : scatterRows<false>(morsel, rows);
}

void Outlet::scatter(const Morsel& morsel, Selection rows) {
  kernel_.prefetch ? scatterRows<true>(morsel, rows) : scatterRows<false>(morsel, rows);
}

}  // namespace croupier
