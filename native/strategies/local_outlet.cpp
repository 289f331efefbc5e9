#include "strategies/local_outlet.h"

#include <algorithm>

#include "pages/page.h"

namespace croupier {

LocalOutlet::LocalOutlet(PageWriter& out)
    : Outlet(out, out.writer.worker.scratch[0]),
      pages_(out.writer.worker.scratch[1].room<Page>(out.pages.partitions())) {
  std::fill_n(pages_, out.pages.partitions(), Page{});
}

LocalOutlet::~LocalOutlet() {
  for (const Page& page : std::span(pages_, out_.pages.partitions())) {
    if (page.block) out_.pages.pool().free(page.block, page.capacityBytes);
  }
}

void LocalOutlet::merge(PartitionId partition) {
  Page& page = pages_[partition];
  if (!page.block) return;
  out_.appendBatched(partition, written(partition, page.block + kPageHeaderBytes));
  out_.pages.pool().free(page.block, page.capacityBytes);
  page.block = nullptr;
}

bool LocalOutlet::refill(PartitionId partition, size_t bytes) {
  const uint32_t pageBytes = out_.pages.pageBytes();
  if (kPageHeaderBytes + bytes > pageBytes) return false;
  Page& page = pages_[partition];
  if (page.block && page.capacityBytes == pageBytes) {
    const SlottedRows rows = written(partition, page.block + kPageHeaderBytes);
    out_.pages.adopt({page.block, pageBytes, rows.rows, rows.dataBytes, partition});
    page.block = nullptr;
  }
  merge(partition);
  point(partition, {});

  Worker& worker = out_.writer.worker;
  const size_t foreseen = std::max({bytes, out_.writer.expectedBytes, size_t{page.capacityBytes} * 2});
  const uint32_t capacity = std::min<size_t>(pageBytes, Pool::blockBytes(kPageHeaderBytes + 2 * foreseen));
  Pool& pool = out_.pages.pool();
  if (!pool.tryReserveSpare(Pool::blockBytes(capacity))) return false;
  page = {pool.allocate(capacity, worker.node(), &worker.blocks), capacity};
  point(partition, {page.block + kPageHeaderBytes, page.block + capacity, 0, capacity - kPageHeaderBytes});
  return true;
}

void LocalOutlet::finish() {
  for (uint32_t partition = 0; partition < out_.pages.partitions(); ++partition) merge(partition);
}

}  // namespace croupier
