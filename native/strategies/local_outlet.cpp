#include "strategies/local_outlet.h"

#include <algorithm>

#include "pages/page.h"

namespace croupier {

LocalOutlet::LocalOutlet(PageWriter& out, LocalPages& local)
    : Outlet(out, out.writer.worker.scratch[0]), local_(local), set_(local.take(out.writer.worker.node())) {
  ownsWholeRooms_ = true;
  for (const PageBlock& page : set_.pages) pointAt(page);
}

void LocalOutlet::pointAt(const PageBlock& page) {
  if (!page.block) return point(page.partition, {});
  point(page.partition, {page.block + kPageHeaderBytes + page.rows * shape_.slotBytes(),
                         page.block + page.extentBytes, page.dataBytes, page.roomBytes(shape_)});
}

void LocalOutlet::note(PageBlock& page) {
  if (!page.block) return;
  const SlottedRows rows = written(page.partition, page.block + kPageHeaderBytes);
  if (rows.rows > page.rows) out_.pages.countElsewhere(page.partition, rows.rows - page.rows);
  page.rows = rows.rows;
  page.dataBytes = rows.dataBytes;
}

bool LocalOutlet::refill(PartitionId partition, size_t bytes) {
  const size_t pageBytes = out_.pages.pageBytes();
  if (kPageHeaderBytes + bytes > pageBytes) return false;
  PageBlock& page = set_.pages[partition];
  note(page);
  size_t capacity = Pool::blockBytes(std::max(
      {page.usedBytes(shape_) + 2 * bytes, 2 * out_.writer.expectedBytes, size_t{4} * page.extentBytes}));
  if (capacity > pageBytes * 3 / 4) capacity = pageBytes;
  if (page.usedBytes(shape_) + bytes > pageBytes) local_.publish(page);
  const bool grown = local_.grow(page, capacity, out_.writer.worker);
  if (!grown) local_.moveToShared(page, out_);
  pointAt(page);
  return grown;
}

void LocalOutlet::finish() {
  for (PageBlock& page : set_.pages) {
    note(page);
    if (page.block && page.usedBytes(shape_) + shape_.slotBytes() > out_.pages.pageBytes())
      local_.publish(page);
  }
  local_.giveBack(set_, out_);
}

}  // namespace croupier
