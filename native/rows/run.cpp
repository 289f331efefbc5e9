#include "rows/run.h"

namespace croupier {

size_t runBytes(const Source& source, size_t first, size_t count) {
  size_t bytes = kRunHeaderBytes;
  for (size_t index = first; index < first + count; ++index) {
    bytes += packedBytes(source.shape(), source.morsels()[index]);
  }
  return bytes;
}

void writeRun(const Source& source, size_t first, size_t count, uint8_t* to, Worker& worker) {
  std::memcpy(to, "CRRN\0\0\0", kRunHeaderBytes);
  std::vector<uint8_t*> starts{to + kRunHeaderBytes};
  for (size_t index = first; index + 1 < first + count; ++index) {
    starts.push_back(starts.back() + packedBytes(source.shape(), source.morsels()[index]));
  }
  worker.parallelFor(count, [&](size_t index, Worker& helper) {
    pack(source.shape(), source.load(first + index, helper.morsel), starts[index]);
  });
}

RunSource::RunSource(RowShape shape, std::span<const Bytes> runs, Bytes skipped)
    : Source(shape), skipped_(skipped.begin(), skipped.end()) {
  Buffer buffer;
  for (Bytes run : runs) {
    for (size_t at = kRunHeaderBytes; at < run.size(); at += packedBytes(shape, sizeOfPacked(&run[at]))) {
      const Morsel morsel = unpack(shape, &run[at]);
      const MorselSize size = skipped.empty() ? sizeOfPacked(&run[at])
                                              : sizeOfSelected(shape, morsel, wantedRows(morsel, buffer));
      if (size.rows == 0) continue;
      morsels_.push_back(size);
      packed_.push_back(&run[at]);
    }
  }
}

Selection RunSource::wantedRows(const Morsel& morsel, Buffer& buffer) const {
  return select(morsel, buffer, [&](PartitionId partition) { return skipped_[partition] == 0; });
}

const uint8_t* RunSource::place(size_t index) const {
  return skipped_.empty() ? unpack(shape_, packed_[index]).encoded : nullptr;
}

Morsel RunSource::load(size_t index, MorselBuffers& buffers) const {
  const Morsel whole = unpack(shape_, packed_[index]);
  if (whole.rows == morsels_[index].rows) return whole;
  auto* packed = buffers.encoded.room<uint8_t>(packedBytes(shape_, morsels_[index]));
  packSelected(shape_, whole, wantedRows(whole, buffers.spare), packed);
  return unpack(shape_, packed);
}

}  // namespace croupier
