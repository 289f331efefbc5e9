// Copies chosen columns of chosen rows to new pages.
#pragma once

#include "query/table.h"
#include "workers/worker.h"

namespace croupier::query {

// The pool's grain, so that pages can be written to one block and freed one by one.
inline constexpr size_t kExtentGrainBytes = 64;

// A page that is yet to be written. It may turn out to need far less than this extent.
struct PlannedPage {
  size_t rows, extentBytes;

  static PlannedPage of(RowShape shape, size_t rows, size_t mostDataBytes) {
    return {rows, roundUp(kPageHeaderBytes + rows * shape.slotBytes() + mostDataBytes, kExtentGrainBytes)};
  }
};

// Writes the header and the padding of a page whose rows are in place. Partition and number are left 0.
// The page then ends at its wire length, rounded up to the grain: its data moves there if `page` is longer.
void finishPage(MutableBytes page, RowShape shape, size_t rows, size_t dataBytes);

// Immutable, so any number of threads may share one.
class Projection {
 public:
  // Column i of `to` is column `sources[i]` of `from`. No source comes twice.
  Projection(const Table& from, const Table& to, const std::vector<uint32_t>& sources);

  RowShape sourceShape() const { return from_; }

  // Pages of about `pageBytes` for the first of these measured references: one page at least, and no more
  // once `totalBytes` are reached.
  std::vector<PlannedPage> plan(const Rows& rows, std::span<const RowRef> refs, size_t pageBytes,
                                size_t totalBytes) const;
  // Writes them end to end.
  void write(const Rows& rows, const RowRef* refs, std::span<const PlannedPage> pages, uint8_t* to,
             Worker& worker) const;

 private:
  struct Move {
    uint32_t from, to, bytes;
  };

  void writePage(Rows rows, std::span<const RowRef> refs, MutableBytes page) const;
  void writeSlot(const uint8_t* from, uint8_t* to) const;
  size_t writeCells(const uint8_t* data, Bytes* found, uint8_t* end) const;

  RowShape from_, to_;
  uint32_t fromNullBytes_, toNullBytes_;
  bool whole_;
  std::vector<Move> moves_;
  std::vector<uint32_t> nullBits_, cells_;  // where each of the output's comes from
  uint32_t cellsToRead_ = 0;
};

}  // namespace croupier::query
