#include "rows/packed_morsel.h"

namespace croupier {
namespace {

struct Layout {
  static constexpr size_t kPartitionsAt = 8;
  size_t partitionsEnd, offsetsAt, recordsAt, recordsEnd, bytes;

  Layout(RowShape shape, MorselSize size)
      : partitionsEnd(kPartitionsAt + sizeof(PartitionId) * size.rows),
        offsetsAt(roundUp(partitionsEnd, 4)),
        recordsAt(offsetsAt + (shape.variable ? 4 * (size_t{size.rows} + 1) : 0)),
        recordsEnd(recordsAt + size_t{size.rows} * shape.recordHeadBytes() + size.dataBytes),
        bytes(roundUp(recordsEnd, 8)) {}
};

Layout writeFrame(RowShape shape, MorselSize size, uint8_t* to) {
  const Layout layout(shape, size);
  store(to, size);
  std::memset(to + layout.partitionsEnd, 0, layout.offsetsAt - layout.partitionsEnd);
  std::memset(to + layout.recordsEnd, 0, layout.bytes - layout.recordsEnd);
  return layout;
}

}  // namespace

size_t packedBytes(RowShape shape, MorselSize size) { return Layout(shape, size).bytes; }

MorselSize sizeOfSelected(RowShape shape, const Morsel& morsel, Selection rows) {
  MorselSize size{static_cast<uint32_t>(rows.size()), 0};
  if (!shape.variable) return size;
  for (uint32_t row : rows) size.dataBytes += recordAt(shape, morsel, row).size() - shape.recordHeadBytes();
  return size;
}

void pack(RowShape shape, const Morsel& morsel, uint8_t* to) {
  const uint32_t dataBytes =
      shape.variable ? morsel.offsets[morsel.rows] - morsel.rows * shape.recordHeadBytes() : 0;
  const Layout layout = writeFrame(shape, {morsel.rows, dataBytes}, to);
  std::memcpy(to + Layout::kPartitionsAt, morsel.partitions, sizeof(PartitionId) * morsel.rows);
  if (shape.variable) std::memcpy(to + layout.offsetsAt, morsel.offsets, layout.recordsAt - layout.offsetsAt);
  std::memcpy(to + layout.recordsAt, morsel.records, layout.recordsEnd - layout.recordsAt);
}

void packSelected(RowShape shape, const Morsel& morsel, Selection rows, uint8_t* to) {
  const Layout layout = writeFrame(shape, sizeOfSelected(shape, morsel, rows), to);
  uint32_t at = 0;
  for (size_t index = 0; index < rows.size(); ++index) {
    const Bytes record = recordAt(shape, morsel, rows[index]);
    store(to + Layout::kPartitionsAt + sizeof(PartitionId) * index, morsel.partitions[rows[index]]);
    if (shape.variable) store(to + layout.offsetsAt + 4 * index, at);
    copyShort(to + layout.recordsAt + at, record.data(), record.size());
    at += record.size();
  }
  if (shape.variable) store(to + layout.recordsAt - 4, at);
}

MorselSize sizeOfPacked(const uint8_t* packed) { return load<MorselSize>(packed); }

Morsel unpack(RowShape shape, const uint8_t* packed) {
  const MorselSize size = sizeOfPacked(packed);
  const Layout layout(shape, size);
  const auto* offsets =
      shape.variable ? reinterpret_cast<const uint32_t*>(packed + layout.offsetsAt) : nullptr;
  return {packed + layout.recordsAt, offsets,
          reinterpret_cast<const PartitionId*>(packed + Layout::kPartitionsAt), size.rows};
}

}  // namespace croupier
