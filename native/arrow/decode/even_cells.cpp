#include "arrow/decode/even_cells.h"

#include "common/cpu.h"

namespace croupier::arrow {
namespace {

template <class Offset>
void writeEnds(uint8_t* offsets, size_t row, size_t count, size_t length) {
  withVectors([=] {
    uint8_t* const to = offsets + (row + 1) * sizeof(Offset);
    Offset end = row * length;
    for (size_t i = 0, rows = count, step = length; i < rows; ++i)
      store<Offset>(to + i * sizeof(Offset), end += step);
  });
}

// Rows' data descends. Each copy takes kChunk bytes, and the next overwrites the excess.
template <size_t kChunk>
void copyChunks(const uint8_t* from, size_t stride, size_t count, size_t length, uint8_t* to) {
#pragma GCC unroll 4
  for (size_t i = 0; i < count; ++i) std::memcpy(to + i * length, from - i * stride, kChunk);
}

}  // namespace

std::optional<EvenCells> EvenCells::guess(const RowLayout& layout, const PageRows& rows) {
  if (layout.cells().empty()) return std::nullopt;
  EvenCells even;
  for (const RowColumn& column : layout.cells()) {
    const size_t length = rows.data(0)[even.rowBytes_];
    if (!column.type->is(FlatKind::kBinary) || varintBytes(length) > 1) return std::nullopt;
    even.cells_.push_back({even.rowBytes_, length});
    even.rowBytes_ += 1 + length;
  }
  return even;
}

bool EvenCells::holds(const PageRows& group) const {
  const size_t count = group.count, stride = rowBytes_;
  const uint8_t* const data = group.data(0);
  size_t differences = 0;
#pragma GCC unroll 4
  for (size_t i = 0; i < count; ++i) {
    differences |= group.length(i) ^ stride;
    __builtin_prefetch(group.slot(count + i), 0, 2);
    __builtin_prefetch(data - (count + i) * stride, 0, 2);
  }
  // The last cell takes what the others leave.
  for (size_t cell = 0; differences == 0 && cell + 1 < cells_.size(); ++cell) {
    const auto [at, length] = cells_[cell];
#pragma GCC unroll 4
    for (size_t i = 0; i < count; ++i) differences |= *(data + at - i * stride) ^ length;
  }
  return differences == 0;
}

void EvenCells::write(size_t cell, const PageRows& group, size_t row, size_t offsetBytes, uint8_t* offsets,
                      MutableBytes data) const {
  const auto [at, length] = cells_[cell];
  const size_t count = group.count;
  (offsetBytes == 4 ? writeEnds<uint32_t> : writeEnds<uint64_t>)(offsets, row, count, length);
  const uint8_t* const from = group.data(0) + at + 1;
  uint8_t* const to = data.data() + row * length;
  const size_t roomBytes = std::min<size_t>(group.pageEnd - from, data.size() - (row + count - 1) * length);
  if (length <= 4 && roomBytes >= 4) return copyChunks<4>(from, rowBytes_, count, length, to);
  if (length <= 16 && roomBytes >= 16) return copyChunks<16>(from, rowBytes_, count, length, to);
  for (size_t i = 0; i < count; ++i) copyShort(to + i * length, from - i * rowBytes_, length);
}

}  // namespace croupier::arrow
