// What a query knows of rows: where their columns lie, and how it names a row.
#pragma once

#include <memory>
#include <vector>

#include "arrow/row_layout.h"
#include "pages/page.h"

namespace croupier::query {

struct Column {
  enum class Place : uint8_t {
    kSlot,  // `width` bytes, `at` bytes into the slot
    kCell,  // after `at` other cells
    kData,  // all of a variable tuple's data
  };
  // What a value's rank says: see columns/ordering.h.
  enum class Ranking : uint8_t { kNone, kExact, kWideDecimal, kBytes };
  static constexpr uint32_t kNeverNull = UINT32_MAX;

  Place place = Place::kSlot;
  Ranking ranking = Ranking::kNone;
  FlatType type;  // as stored: a boolean is an unsigned byte
  uint32_t at = 0, width = 0;
  uint32_t nullBit = kNeverNull;
  std::shared_ptr<const arrow::Type> nested;  // the type of a column that is not flat
};

struct Table {
  static Table ofArrow(const arrow::RowLayout& layout);
  // The key, and then the payload if there is any.
  static Table ofTuples(RowShape shape, uint32_t keyBytes);

  RowShape shape;
  uint32_t nullBytes;
  std::vector<Column> columns;
};

// Rows `first` up to `end` of a page, which may have its gap.
struct PageSlice {
  Bytes page;
  uint32_t first, end;

  uint32_t rows() const { return end - first; }
};

// A row among a list of slices. References ascend in page order. Each carries the length of its row's data,
// so that output can be laid out without a visit to the row.
//
//   | 20 bits: slice | 26 bits: row of the page | 18 bits: data bytes, or kLongData |
using RowRef = uint64_t;
inline constexpr uint32_t kLongData = (1 << 18) - 1;
constexpr RowRef refTo(size_t slice, size_t row) { return slice << 44 | row << 18; }
constexpr size_t sliceOf(RowRef ref) { return ref >> 44; }
constexpr size_t rowOf(RowRef ref) { return (ref >> 18) & ((1 << 26) - 1); }

// Finds rows by reference. A small value; the slices and their pages must outlive it.
class Rows {
 public:
  Rows(RowShape shape, std::span<const PageSlice> slices)
      : slices_(slices), slotBytes_(shape.slotBytes()), variable_(shape.variable) {}

  std::span<const PageSlice> slices() const { return slices_; }
  size_t slotBytes() const { return slotBytes_; }

  const uint8_t* slot(RowRef ref) const {
    return slices_[sliceOf(ref)].page.data() + kPageHeaderBytes + rowOf(ref) * slotBytes_;
  }

  // Variable rows only.
  Bytes data(RowRef ref) const {
    const Bytes page = slices_[sliceOf(ref)].page;
    const uint8_t* next = slot(ref) + slotBytes_;
    return {page.data() + page.size() - load<uint32_t>(next - 8), load<uint32_t>(next - 4)};
  }

  // Adds the length of its data to what refTo() gave.
  RowRef measured(RowRef ref) const {
    return variable_ ? ref | std::min(load<uint32_t>(slot(ref) + slotBytes_ - 4), kLongData) : ref;
  }
  // For a measured reference.
  size_t dataBytes(RowRef ref) const {
    return (ref & kLongData) == kLongData ? data(ref).size() : ref & kLongData;
  }

  void prefetchSlot(RowRef ref) const {
    __builtin_prefetch(slot(ref));
    __builtin_prefetch(slot(ref) + slotBytes_ / 2);
    __builtin_prefetch(slot(ref) + slotBytes_ - 1);
  }

 private:
  std::span<const PageSlice> slices_;
  size_t slotBytes_;
  bool variable_;
};

// One worker's task: consecutive rows of a slice.
struct Morsel {
  RowRef first;
  size_t rows;
  size_t rowsBefore;  // in all the morsels before it
};
std::vector<Morsel> morselsOf(std::span<const PageSlice> slices);

}  // namespace croupier::query
