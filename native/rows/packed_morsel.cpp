#include "rows/packed_morsel.h"

namespace croupier {
namespace {

struct Packing {
  static constexpr size_t kPartitionsAt = 8;
  size_t partitionsEnd, offsetsAt, rowsAt, rowsEnd, bytes;

  Packing(RowShape shape, MorselSize size)
      : partitionsEnd(kPartitionsAt + sizeof(PartitionId) * size.rows),
        offsetsAt(roundUp(partitionsEnd, 4)),
        rowsAt(offsetsAt + (shape.variable ? 4 * (size_t{size.rows} + 1) : 0)),
        rowsEnd(rowsAt + size_t{size.rows} * shape.rowHeadBytes() + size.dataBytes),
        bytes(roundUp(rowsEnd, 8)) {}
};

Packing writeFrame(RowShape shape, MorselSize size, uint8_t* to) {
  const Packing packing(shape, size);
  store(to, size);
  std::memset(to + packing.partitionsEnd, 0, packing.offsetsAt - packing.partitionsEnd);
  std::memset(to + packing.rowsEnd, 0, packing.bytes - packing.rowsEnd);
  return packing;
}

}  // namespace

size_t packedBytes(RowShape shape, MorselSize size) { return Packing(shape, size).bytes; }

MorselSize sizeOfSelected(RowShape shape, const Morsel& morsel, Selection rows) {
  MorselSize size{static_cast<uint32_t>(rows.size()), 0};
  if (!shape.variable) return size;
  for (uint32_t row : rows) size.dataBytes += rowAt(shape, morsel, row).size() - shape.rowHeadBytes();
  return size;
}

void pack(RowShape shape, const Morsel& morsel, uint8_t* to) {
  const uint32_t dataBytes =
      shape.variable ? morsel.offsets[morsel.rows] - morsel.rows * shape.rowHeadBytes() : 0;
  const Packing packing = writeFrame(shape, {morsel.rows, dataBytes}, to);
  std::memcpy(to + Packing::kPartitionsAt, morsel.partitions, sizeof(PartitionId) * morsel.rows);
  if (shape.variable) std::memcpy(to + packing.offsetsAt, morsel.offsets, packing.rowsAt - packing.offsetsAt);
  std::memcpy(to + packing.rowsAt, morsel.encoded, packing.rowsEnd - packing.rowsAt);
}

void packSelected(RowShape shape, const Morsel& morsel, Selection rows, uint8_t* to) {
  const Packing packing = writeFrame(shape, sizeOfSelected(shape, morsel, rows), to);
  uint32_t at = 0;
  for (size_t index = 0; index < rows.size(); ++index) {
    const Bytes encodedRow = rowAt(shape, morsel, rows[index]);
    store(to + Packing::kPartitionsAt + sizeof(PartitionId) * index, morsel.partitions[rows[index]]);
    if (shape.variable) store(to + packing.offsetsAt + 4 * index, at);
    copyShort(to + packing.rowsAt + at, encodedRow.data(), encodedRow.size());
    at += encodedRow.size();
  }
  if (shape.variable) store(to + packing.rowsAt - 4, at);
}

MorselSize sizeOfPacked(const uint8_t* packed) { return load<MorselSize>(packed); }

Morsel unpack(RowShape shape, const uint8_t* packed) {
  const MorselSize size = sizeOfPacked(packed);
  const Packing packing(shape, size);
  const auto* offsets =
      shape.variable ? reinterpret_cast<const uint32_t*>(packed + packing.offsetsAt) : nullptr;
  return {packed + packing.rowsAt, offsets,
          reinterpret_cast<const PartitionId*>(packed + Packing::kPartitionsAt), size.rows};
}

}  // namespace croupier
