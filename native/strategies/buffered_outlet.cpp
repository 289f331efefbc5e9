#include "strategies/buffered_outlet.h"

#include <algorithm>

namespace croupier {
namespace {

// Buffers should be large enough to pay for a claim, and together small enough for the cache. An odd number
// of cache lines keeps their starts out of each other's cache sets.
size_t bufferBytesFor(size_t partitions, RowShape shape) {
  constexpr size_t kCachedBytes = 256 * 1024, kMostBytes = 8 * 1024 * 1024;
  partitions = std::max<size_t>(partitions, 1);
  const size_t worthAClaim = std::clamp<size_t>(32 * shape.slotBytes(), 1024, 4096);
  const size_t wanted = std::clamp<size_t>(kCachedBytes / partitions, worthAClaim, 8192);
  return (std::min(wanted, kMostBytes / partitions) / 64 | 1) * 64;
}

}  // namespace

BufferedOutlet::BufferedOutlet(PageWriter& out, Flush flush, uint32_t first, uint32_t end)
    : Outlet(out, out.writer.worker.scratch[0]),
      flush_(flush),
      first_(first),
      end_(end),
      bufferBytes_(bufferBytesFor(end - first, shape_)),
      buffers_(out.writer.worker.scratch[1].room<uint8_t>((end - first) * bufferBytes_)) {
  kernel_.prefetch = false;  // the buffers are in the cache
}

void BufferedOutlet::empty(PartitionId partition) {
  if (!hasRoomSet(partition)) return;
  const SlottedRows rows = written(partition, bufferOf(partition));
  flush_ == Flush::kBatched ? out_.appendBatched(partition, rows) : out_.appendOneByOne(partition, rows);
}

bool BufferedOutlet::refill(PartitionId partition, size_t bytes) {
  if (bytes > bufferBytes_) return false;
  empty(partition);
  uint8_t* buffer = bufferOf(partition);
  point(partition, {buffer, buffer + bufferBytes_, 0, static_cast<uint32_t>(bufferBytes_)});
  return true;
}

void BufferedOutlet::finish() {
  for (uint32_t partition = first_; partition < end_; ++partition) empty(partition);
}

}  // namespace croupier
