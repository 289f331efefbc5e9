#pragma once

#include "common/bytes.h"
#include "rows/source.h"

namespace croupier {

// Some rows of a morsel, in order.
using Selection = std::span<const uint32_t>;

// The rows whose partition passes `wanted`, chosen without a branch. Valid until `buffer` is used again.
template <class Predicate>
Selection select(const Morsel& morsel, Buffer& buffer, Predicate wanted) {
  auto* rows = buffer.room<uint32_t>(morsel.rows);
  size_t count = 0;
  for (uint32_t row = 0; row < morsel.rows; ++row) {
    rows[count] = row;
    count += wanted(morsel.partitions[row]);
  }
  return {rows, count};
}

inline Bytes recordAt(RowShape shape, const Morsel& morsel, size_t row) {
  if (!shape.variable) return {morsel.records + row * shape.fixedBytes, shape.fixedBytes};
  return {morsel.records + morsel.offsets[row], morsel.records + morsel.offsets[row + 1]};
}

}  // namespace croupier
