#include "arrow/encode/records.h"

#include "arrow/encode/strings.h"
#include "arrow/encode/values.h"

namespace croupier::arrow {
namespace {

// The two ways to find record i.
struct EvenRecords {
  uint8_t* base;
  size_t stride;
  uint8_t* operator[](size_t i) const { return base + i * stride; }
};

struct UnevenRecords {
  uint8_t* base;
  const uint32_t* offsets;
  uint8_t* operator[](size_t i) const { return base + offsets[i]; }
};

template <size_t kWidth, class Records>
void spread(const uint8_t* values, size_t count, Records to) {
  // A group's share of a column is too short for the hardware to fetch ahead, so the next group's is asked
  // for.
#pragma GCC unroll 4
  for (size_t i = 0; i < count; ++i) {
    __builtin_prefetch(values + (i + kGroupRows) * kWidth, 0, 2);
    std::memcpy(to[i], values + i * kWidth, kWidth);
  }
}

template <class Records>
void writePackedColumn(const Array& array, size_t first, size_t count, size_t width, Records to) {
  if (array.type->kind != Kind::kFlat || array.type->flat.width == 0) {
    if (array.type->is(FlatKind::kBool)) {
      const uint8_t* bits = array.values.data();
      for (size_t i = 0; i < count; ++i) *to[i] = bitAt(bits, first + i);
    } else {
      for (size_t i = 0; i < count; ++i) writeFixed(resolve(array, first + i), width, to[i]);
    }
    return;
  }
  const uint8_t* values = array.values.data() + first * width;
  if (width == 8) return spread<8>(values, count, to);
  if (width == 4) return spread<4>(values, count, to);
  if (width == 16) return spread<16>(values, count, to);
  if (width == 2) return spread<2>(values, count, to);
  if (width == 1) return spread<1>(values, count, to);
  for (size_t i = 0; i < count; ++i) copyShort(to[i], values + i * width, width);
}

template <class Records>
void writeFixedParts(const Rows& rows, Records records) {
  const RowLayout& layout = rows.input->layout();
  const size_t count = rows.count, nullBytes = layout.nullBytes();
  const uint8_t* zeros = kZeros;
  asm("" : "+r"(zeros));  // no column is wider, but g++ cannot see that and warns
  if (nullBytes == 1) {
    for (size_t i = 0; i < count; ++i) *records[i] = 0;
  } else if (nullBytes <= 8 && layout.shape().fixedBytes >= 8) {
    for (size_t i = 0; i < count; ++i) store<uint64_t>(records[i], 0);
  } else {
    for (size_t i = 0; i < count; ++i) std::memset(records[i], 0, nullBytes);
  }
  for (const RowColumn& column : layout.columns()) {
    const Array& array = rows.array(column.index);
    const size_t width = column.packed ? column.values->fixedBytes() : 0;
    Records values = records;
    values.base += width > 0 ? column.at : 0;
    if (width > 0) writePackedColumn(array, rows.first, count, width, values);
    forEachNull(array, rows.first, count,
                [=, byte = column.index / 8, bit = 1 << column.index % 8](size_t i) {
                  records[i][byte] |= bit;
                  copyShort(values[i], zeros, width);
                });
  }
}

// How the cells of a column are written, in one group of rows. The first two copy a fixed number of bytes
// whatever the length, and the next cell or record overwrites the excess.
enum class Copy : uint8_t { k16Bytes, k64Bytes, kExact, kNested };

struct Cell {
  const uint8_t* bytes;
  size_t length;
};

// Puts the strings at cells[0], cells[step] and so on.
Copy locateStrings(const Array& array, size_t first, size_t count, Cell* cells, size_t step) {
  uint32_t longest = 0;
  size_t following = SIZE_MAX;
  forEachString(array, first, count, [&](size_t i, StringAt string) {
    cells[i * step] = {string.bytes, string.length};
    longest = std::max(longest, string.length);
    following = std::min(following, string.following);
  });
  if (longest <= 16 && following >= 16) return Copy::k16Bytes;
  return longest <= 64 && following >= 64 ? Copy::k64Bytes : Copy::kExact;
}

[[gnu::noinline]] uint8_t* writeNestedCell(const Rows& rows, size_t cell, size_t row, uint8_t* to) {
  const size_t column = rows.input->layout().cells()[cell].index;
  const Element element = resolve(rows.array(column), rows.first + row);
  const size_t length = element ? writePayload(rows.match(column), element, to + 1) - (to + 1) : 0;
  if (varintBytes(length) > 1) std::memmove(to + varintBytes(length), to + 1, length);
  return writeVarint(to, length) + length;
}

}  // namespace

void measureRows(const Rows& rows, Budget& budget, uint32_t* dataBytes) {
  const RowLayout& layout = rows.input->layout();
  const size_t count = rows.count;
  for (const RowColumn& column : layout.columns()) {
    const Match& match = rows.match(column.index);
    if (match.nulls == Nulls::kAllowed) continue;
    forEachNull(rows.array(column.index), rows.first, count, [&](size_t) { match.foundNull(); });
  }
  if (!layout.shape().variable) {
    std::fill_n(dataBytes, count, 0);
    return;
  }

  ValueMeter meter(budget.limits(), budget.left());
  uint64_t encoded[kGroupRows] = {};
  uint64_t excess[kGroupRows] = {};  // what a row takes more as Arrow
  for (const RowColumn& column : layout.cells()) {
    const Match& match = rows.match(column.index);
    const Array& array = rows.array(column.index);
    if (column.values->isString()) {
      forEachString(array, rows.first, count, [&](size_t i, StringAt string) {
        encoded[i] += varintBytes(string.length) + string.length;
      });
    } else {
      for (size_t i = 0; i < count; ++i) {
        const ValueMeter::Size size = meter.measure(match, resolve(array, rows.first + i));
        encoded[i] += varintBytes(size.encoded) + size.encoded;
        excess[i] += size.decoded - std::min(size.decoded, size.encoded);
      }
    }
  }
  uint64_t total = 0, largest = 0;
  for (size_t i = 0; i < count; ++i) {
    dataBytes[i] = static_cast<uint32_t>(encoded[i]);
    total += encoded[i] + excess[i];
    largest = std::max(largest, encoded[i] + excess[i]);
  }
  if (largest + layout.shape().slotBytes() > budget.limits().rowBytes) rowTooLarge(budget.limits());
  budget.spend(total);
}

void writeFixedRecords(const Rows& rows, uint8_t* to) {
  writeFixedParts(rows, EvenRecords{to, rows.input->layout().shape().fixedBytes});
}

void writeVariableRecords(const Rows& rows, uint8_t* records, uint32_t* offsets, Buffer& spare) {
  const RowLayout& layout = rows.input->layout();
  const size_t count = rows.count, columns = layout.cells().size();
  const size_t headBytes = layout.shape().recordHeadBytes();
  Cell* cells = spare.room<Cell>((count + 1) * columns);
  Copy* copies = reinterpret_cast<Copy*>(cells + count * columns);
  for (const RowColumn& column : layout.cells()) {
    copies[column.at] = column.values->isString() ? locateStrings(rows.array(column.index), rows.first, count,
                                                                  cells + column.at, columns)
                                                  : Copy::kNested;
  }

  // The data goes first and in order, so that whatever a copy writes too much is overwritten.
  uint8_t* to = records + offsets[0];
  for (size_t row = 0; row < count; ++row, cells += columns) {
    uint8_t* const data = to += headBytes;
    for (size_t cell = 0; cell < columns; ++cell) {
      const Copy copy = copies[cell];
      if (copy == Copy::kNested) [[unlikely]] {
        to = writeNestedCell(rows, cell, row, to);
        continue;
      }
      const auto [bytes, length] = cells[cell];
      if (copy == Copy::kExact) [[unlikely]] {
        to = writeVarint(to, length);
        copyShort(to, bytes, length);
      } else {
        *to++ = static_cast<uint8_t>(length);
        std::memcpy(to, bytes, 16);
        if (copy == Copy::k64Bytes) std::memcpy(to + 16, bytes + 16, 48);
      }
      to += length;
    }
    store<uint32_t>(data - 4, to - data);
    offsets[row + 1] = to - records;
  }
  writeFixedParts(rows, UnevenRecords{records, offsets});
}

}  // namespace croupier::arrow
