// Key columns for the partitioners' tests.
#pragma once

#include <gtest/gtest.h>

#include <string_view>
#include <vector>

#include "common/cpu.h"
#include "partitioners/factory.h"

namespace croupier::keys {

using Partitions = std::vector<PartitionId>;
using Int128 = __int128;

constexpr FlatType kBool{FlatKind::kBool, 0}, kText{FlatKind::kBinary, 4};
constexpr FlatType kDate32{FlatKind::kDate, 4, TimeUnit::kDay}, kDate64{FlatKind::kDate, 8, TimeUnit::kMilli};
constexpr FlatType timestamp(TimeUnit unit) { return {FlatKind::kTimestamp, 8, unit}; }
constexpr FlatType timeOfDay(TimeUnit unit) { return {FlatKind::kTime, 8, unit}; }
constexpr FlatType decimalType(uint32_t width, int32_t precision, int32_t scale) {
  return {FlatKind::kDecimal, width, TimeUnit::kSecond, precision, scale};
}

template <class T>
constexpr FlatType kTypeOf{std::is_floating_point_v<T> ? FlatKind::kFloat
                           : std::is_signed_v<T>       ? FlatKind::kInt
                                                       : FlatKind::kUint,
                           sizeof(T)};

// Owns a column's buffers. Values start at an odd address and end with their allocation, so that the
// sanitizers see any aligned load or any read past the last key.
struct Keys {
  FlatType type;
  size_t rows = 1, stride = 0;
  std::vector<uint8_t> values{0}, data{}, validity{};
  std::vector<uint32_t> selection{};

  FlatColumn column() const {
    FlatColumn column;
    column.type = type;
    column.validity = validity.empty() ? nullptr : validity.data();
    column.values = values.data() + 1;
    column.stride = stride;
    column.data = data.data();
    column.selection = selection.empty() ? nullptr : selection.data();
    return column;
  }
};

template <class T>
Keys many(const std::vector<T>& values, FlatType type = kTypeOf<T>, size_t stride = sizeof(T)) {
  Keys keys{type, values.size(), stride};
  keys.values = std::vector<uint8_t>(1 + (values.size() - 1) * stride + sizeof(T), 0xA5);
  for (size_t row = 0; row < values.size(); ++row) store(&keys.values[1 + row * stride], values[row]);
  return keys;
}

template <class T>
Keys one(T value, FlatType type = kTypeOf<T>) {
  return many(std::vector<T>{value}, type);
}

inline Keys null() { return {}; }
inline Keys boolean(bool value) { return one<uint8_t>(value, kBool); }

inline Keys decimal(Int128 unscaled, int32_t precision, int32_t scale) {
  return one(unscaled, decimalType(16, precision, scale));
}

inline Keys texts(const std::vector<std::string>& values) {
  std::vector<uint32_t> offsets{0};
  std::string data;
  for (const std::string& value : values) offsets.push_back(static_cast<uint32_t>((data += value).size()));
  Keys keys = many(offsets, kText);
  keys.rows = values.size();
  keys.data = std::vector<uint8_t>(data.begin(), data.end());
  return keys;
}

inline Keys text(std::string_view value) { return texts({std::string(value)}); }

// Routes with each level of vector instructions that this CPU has, and expects them all to agree.
inline Partitions route(const PartitionerPtr& partitioner, const std::vector<Keys>& keys) {
  std::vector<FlatColumn> columns;
  for (const Keys& key : keys) columns.push_back(key.column());
  Partitions portable;
  for (const VectorLevel level : {VectorLevel::kPortable, VectorLevel::kAvx2, VectorLevel::kAvx512}) {
    if (level > supportedVectorLevel()) break;
    limitVectorLevel(level);
    Partitions partitions(keys[0].rows, 0xDEAD);
    partitioner->route(columns, partitions.size(), 0, partitions.data());
    if (level == VectorLevel::kPortable) portable = partitions;
    EXPECT_TRUE(partitions == portable) << "vector level " << static_cast<int>(level);
  }
  return portable;
}

}  // namespace croupier::keys
