// Columns of values with no children, as Arrow lays them out: what keys are made of.
#pragma once

#include "common/bytes.h"

namespace croupier {

enum class FlatKind : uint8_t {
  kNull,
  kBool,
  kInt,
  kUint,
  kFloat,
  kDecimal,
  kDate,
  kTime,
  kTimestamp,
  kDuration,
  kInterval,
  kBinary,
  kView,
  kFixedBinary,
};

enum class TimeUnit : uint8_t { kDay, kSecond, kMilli, kMicro, kNano };

struct FlatType {
  FlatKind kind = FlatKind::kNull;
  // Bytes of a value; for kBinary, of an offset; 16 for kView; 0 for kNull and kBool. It tells the
  // intervals apart: 4 is year-month, 8 day-time and 16 month-day-nano.
  uint32_t width = 0;
  TimeUnit unit = TimeUnit::kSecond;  // dates, times, timestamps, durations
  int32_t precision = 0, scale = 0;   // decimals
  bool text = false;                  // kBinary and kView: UTF-8
};

// A stretch of rows over validated little-endian buffers, which may be unaligned. Row i is element
// `first + i`, or `selection[i]` where a dictionary or runs stand between rows and values.
struct FlatColumn {
  static constexpr uint32_t kNullElement = UINT32_MAX;

  FlatType type;
  const uint8_t* validity = nullptr;  // a bit an element; null if all are valid
  const uint8_t* values = nullptr;    // values, bits, offsets or views
  size_t stride = 0;                  // bytes between values: the width, or for tuple keys the tuple's size
  const uint8_t* data = nullptr;      // kBinary
  std::span<const Bytes> viewData;    // kView
  size_t first = 0;
  const uint32_t* selection = nullptr;  // kNullElement marks a null row

  size_t element(size_t row) const { return selection ? selection[row] : first + row; }

  bool isNull(size_t row) const {
    if (type.kind == FlatKind::kNull || (selection && selection[row] == kNullElement)) return true;
    return validity && !bitAt(validity, element(row));
  }

  // The rest need a row that is not null.
  bool boolean(size_t row) const { return bitAt(values, element(row)); }
  const uint8_t* value(size_t row) const { return values + element(row) * stride; }

  // The contents of a string or binary; for any other type but kBool, the value's own bytes.
  Bytes bytes(size_t row) const {
    const uint8_t* at = value(row);
    if (type.kind == FlatKind::kBinary) {
      if (type.width == 4) return {data + load<uint32_t>(at), data + load<uint32_t>(at + 4)};
      return {data + load<uint64_t>(at), data + load<uint64_t>(at + 8)};
    }
    if (type.kind != FlatKind::kView) return {at, type.width};
    const uint32_t length = load<uint32_t>(at);
    if (length <= 12) return {at + 4, length};
    return {viewData[load<uint32_t>(at + 8)].data() + load<uint32_t>(at + 12), length};
  }
};

}  // namespace croupier
