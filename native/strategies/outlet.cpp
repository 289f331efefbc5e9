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

[[gnu::always_inline]] inline void fetchForWriting(const uint8_t* from, size_t bytes) {
  // Two lines at most: a wider row is long enough for the hardware to fetch ahead by itself.
  __builtin_prefetch(from, 1);
  if (bytes > 64) __builtin_prefetch(from + 64, 1);
}

// Rows take their places a group at a time, and are copied afterwards. A CPU that has seen a cursor's load
// depend on an earlier store makes it wait until the addresses of all earlier stores are known. Row by row,
// that includes the last row's place, which waits for its own cursor: three times slower on Zen 3.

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

// The two layouts of rows. Each takes a row's place if its cursor has room, and later fills that place.
template <size_t kWidth>
struct Outlet::FixedRows {
  using Place = uint8_t*;
  static constexpr size_t kGroupRows = kWidth == 4 || kWidth == 8 ? 8 : 4;

  FixedRows(const Outlet& outlet, const Morsel& morsel)
      : cursors(outlet.fixed_), records(morsel.records), runTimeWidth(outlet.shape_.fixedBytes) {}

  size_t width() const { return kWidth ? kWidth : runTimeWidth; }
  size_t offsetOf(size_t row) const { return row * width(); }

  bool take(size_t partition, size_t, Place& place) const {
    FixedCursor& cursor = cursors[partition];
    place = cursor.slot;
    if (place == cursor.limit) [[unlikely]]
      return false;
    cursor.slot = place + width();
    return true;
  }
  void fetchNext(Place place) const { fetchForWriting(place + width() + 64, width()); }
  void fill(Place place, size_t row) const { copyFixed<kWidth>(place, records + offsetOf(row), width()); }

  FixedCursor* cursors;
  const uint8_t* records;
  size_t runTimeWidth;
};

template <size_t kFixedBytes>
struct Outlet::VariableRows {
  static constexpr size_t kGroupRows = 2;
  struct Place {
    uint8_t *slot, *data;
    uint32_t offset;
  };

  VariableRows(const Outlet& outlet, const Morsel& morsel)
      : cursors(outlet.variable_),
        records(morsel.records),
        offsets(morsel.offsets),
        runTimeBytes(outlet.shape_.fixedBytes) {}

  size_t fixedBytes() const { return kFixedBytes ? kFixedBytes : runTimeBytes; }
  size_t offsetOf(size_t row) const { return offsets[row]; }
  uint32_t lengthOf(size_t row) const { return offsets[row + 1] - offsets[row] - fixedBytes() - 4; }

  bool take(size_t partition, size_t row, Place& place) const {
    VariableCursor& cursor = cursors[partition];
    const uint32_t length = lengthOf(row), bytes = fixedBytes() + 8 + length;
    if (cursor.roomBytes < bytes) [[unlikely]]
      return false;
    cursor.roomBytes -= bytes;
    place.offset = cursor.dataOffset += length;
    place.data = cursor.end - place.offset;
    place.slot = cursor.slot;
    cursor.slot += fixedBytes() + 8;
    return true;
  }
  void fetchNext(Place place) const {
    fetchForWriting(place.slot + fixedBytes() + 64, fixedBytes());
    __builtin_prefetch(place.data - 64, 1);
  }
  void fill(Place place, size_t row) const {
    const uint8_t* record = records + offsets[row];
    const uint32_t length = lengthOf(row);
    copyFixed<kFixedBytes>(place.slot, record, fixedBytes());
    store(place.slot + fixedBytes(), uint64_t{length} << 32 | place.offset);
    copyShort(place.data, record + fixedBytes() + 4, length);
  }

  VariableCursor* cursors;
  const uint8_t* records;
  const uint32_t* offsets;
  size_t runTimeBytes;
};

template <class Layout>
[[gnu::noinline]] void Outlet::scatterOne(const Morsel& morsel, size_t row) {
  const Layout layout(*this, morsel);
  const PartitionId partition = morsel.partitions[row];
  const Bytes record = recordAt(shape_, morsel, row);
  typename Layout::Place place = {};
  while (!layout.take(partition, row, place)) {
    if (!refill(partition, record.size() + (shape_.variable ? 4 : 0)))
      return out_.appendRecord(partition, record);
  }
  layout.fill(place, row);
}

template <class Layout, class Rows>
[[gnu::flatten]] void Outlet::scatterAs(const Morsel& morsel, const Rows rows) {
  const Layout layout(*this, morsel);
  const PartitionId* const partitions = morsel.partitions;
  const uint8_t* const upcoming = morsel.upcoming;
  const bool prefetch = kernel_.prefetch;
  constexpr size_t kGroupRows = Layout::kGroupRows;

  // Gives how many rows it has done: fewer than a group if one found no room.
  const auto scatterGroup = [&](size_t first) {
    size_t ids[kGroupRows];
    typename Layout::Place places[kGroupRows] = {};
    size_t taken = 0;
#pragma GCC unroll 8
    for (size_t at = 0; at < kGroupRows; ++at) ids[at] = partitions[rows[first + at]];
#pragma GCC unroll 8
    for (; taken < kGroupRows; ++taken) {
      if (!layout.take(ids[taken], rows[first + taken], places[taken])) break;
    }
#pragma GCC unroll 8
    for (size_t at = 0; at < kGroupRows; ++at) {
      if (at == taken) [[unlikely]]
        return at;
      if (prefetch) layout.fetchNext(places[at]);
      layout.fill(places[at], rows[first + at]);
    }
    return kGroupRows;
  };

  size_t index = 0, fetched = 0;
  while (index + kGroupRows <= rows.size()) {
    if (upcoming) {
      for (const size_t end = layout.offsetOf(rows[index]); fetched < end; fetched += 64)
        __builtin_prefetch(upcoming + fetched, 0, 2);
    }
    const size_t done = scatterGroup(index);
    index += done;
    if (done < kGroupRows) [[unlikely]]
      scatterOne<Layout>(morsel, rows[index++]);
  }
  for (; index < rows.size(); ++index) scatterOne<Layout>(morsel, rows[index]);
}

template <class Rows>
void Outlet::scatterRows(const Morsel& morsel, Rows rows) {
  const uint32_t bytes = shape_.fixedBytes;
  if (shape_.variable) {
    if (bytes == 4) return scatterAs<VariableRows<4>>(morsel, rows);
    if (bytes == 8) return scatterAs<VariableRows<8>>(morsel, rows);
    return scatterAs<VariableRows<0>>(morsel, rows);
  }
  if (bytes == 4) return scatterAs<FixedRows<4>>(morsel, rows);
  if (bytes == 8) return scatterAs<FixedRows<8>>(morsel, rows);
  if (bytes == 16) return scatterAs<FixedRows<16>>(morsel, rows);
  if (bytes == 32) return scatterAs<FixedRows<32>>(morsel, rows);
  scatterAs<FixedRows<0>>(morsel, rows);
}

void Outlet::scatter(const Morsel& morsel) { scatterRows(morsel, AllRows{morsel.rows}); }
void Outlet::scatter(const Morsel& morsel, Selection rows) { scatterRows(morsel, rows); }

}  // namespace croupier
