// Reads a flat column a block of rows at a time into plain arrays, whatever its stride, width or encoding,
// so that the loops which follow vectorise. A null row gives an arbitrary value: mend it with forEachNull().
#pragma once

#include <algorithm>

#include "columns/flat_column.h"

namespace croupier {

// Few enough rows for several arrays of them to stay in the L1 cache. No `rows` below may be greater.
constexpr size_t kBlockRows = 512;

// The same column, starting at `row`.
inline FlatColumn fromRow(FlatColumn column, size_t row) {
  if (column.selection) {
    column.selection += row;
  } else {
    column.first += row;
  }
  return column;
}

// Calls visit(firstRow, rows) for each block of a stretch of any length.
template <class Visit>
void forEachBlock(size_t totalRows, Visit visit) {
  for (size_t row = 0; row < totalRows; row += kBlockRows) visit(row, std::min(kBlockRows, totalRows - row));
}

// Strings and binaries, in any layout.
inline bool holdsBytes(const FlatType& type) {
  return type.kind == FlatKind::kBinary || type.kind == FlatKind::kView ||
         type.kind == FlatKind::kFixedBinary;
}

inline bool mayHaveNulls(const FlatColumn& column) {
  return column.validity || column.selection || column.type.kind == FlatKind::kNull;
}

// Calls visit(row) for each null row.
template <class Visit>
void forEachNull(const FlatColumn& column, size_t rows, Visit visit) {
  if (!mayHaveNulls(column)) return;
  if (column.selection || column.type.kind == FlatKind::kNull) {
    for (size_t row = 0; row < rows; ++row) {
      if (column.isNull(row)) visit(row);
    }
    return;
  }
  for (size_t row = 0; row < rows;) {
    const size_t bit = column.first + row;
    const size_t count = std::min(8 - bit % 8, rows - row);
    unsigned nulls = (~unsigned{column.validity[bit / 8]} >> bit % 8) & ((1u << count) - 1);
    for (; nulls != 0; nulls &= nulls - 1) visit(row + std::countr_zero(nulls));
    row += count;
  }
}

// Calls visit(row, bytes) for each row that is not null, with the bytes of FlatColumn::bytes().
template <class Visit>
void forEachValue(const FlatColumn& original, size_t rows, Visit visit) {
  const FlatColumn column = original;  // a copy that the visitor's stores cannot change
  const bool nullable = mayHaveNulls(column);
  for (size_t row = 0; row < rows; ++row) {
    if (!nullable || !column.isNull(row)) visit(row, column.bytes(row));
  }
}

// Calls visit(T{}) with the type that stores the column's values: for booleans (as uint8_t), integers, dates,
// times, timestamps, durations, and decimals and intervals of up to 8 bytes.
template <class Visit>
void visitIntegerType(const FlatType& type, Visit visit) {
  const bool isSigned = type.kind != FlatKind::kUint && type.kind != FlatKind::kBool;
  if (type.width == 8) return isSigned ? visit(int64_t{}) : visit(uint64_t{});
  if (type.width == 4) return isSigned ? visit(int32_t{}) : visit(uint32_t{});
  if (type.width == 2) return isSigned ? visit(int16_t{}) : visit(uint16_t{});
  return isSigned ? visit(int8_t{}) : visit(uint8_t{});
}

// Values of 1, 2, 4 or 8 bytes end to end, or booleans as a byte each: in place if they lie that way
// already, and else copied. The column is not of kind kNull.
class DenseBlock {
 public:
  DenseBlock(const FlatColumn& column, size_t rows);
  DenseBlock(const DenseBlock&) = delete;

  // May be unaligned.
  const uint8_t* data() const { return data_; }

 private:
  alignas(64) uint8_t copy_[kBlockRows * 8];
  const uint8_t* data_ = copy_;
};

template <class T>
inline T loadAt(const uint8_t* values, size_t index) {
  return load<T>(values + index * sizeof(T));
}

// The first 8 bytes as a little-endian number, with zeros for those that are missing.
inline uint64_t loadPadded(Bytes bytes) {
  const uint8_t* at = bytes.data();
  const size_t size = bytes.size();
  if (size >= 8) return load<uint64_t>(at);
  if (size >= 4) return load<uint32_t>(at) | uint64_t{load<uint32_t>(at + size - 4)} << 8 * (size - 4);
  if (size == 0) return 0;
  return at[0] | uint64_t{at[size / 2]} << 8 * (size / 2) | uint64_t{at[size - 1]} << 8 * (size - 1);
}

// For the types of visitIntegerType(). A uint64 keeps its bits.
void readIntegers(const FlatColumn& column, size_t rows, int64_t* out);
// Dates, times, timestamps and durations in another unit, rounded down. What overflows wraps around.
void readInUnit(const FlatColumn& column, size_t rows, TimeUnit unit, int64_t* out);
// Floats of any width.
void readDoubles(const FlatColumn& column, size_t rows, double* out);

constexpr int64_t nanosIn(TimeUnit unit) {
  constexpr int64_t kNanos[] = {86'400'000'000'000, 1'000'000'000, 1'000'000, 1'000, 1};
  return kNanos[static_cast<size_t>(unit)];
}

}  // namespace croupier
