#pragma once

#include "pages/page_manager.h"
#include "strategies/kernel.h"

namespace croupier {

// Rows laid out as on a page: slots forward from `slots`, data backward from `end`.
struct SlottedRows {
  const uint8_t* slots;
  const uint8_t* end;
  uint32_t rows, dataBytes;
};

inline SlottedRows rowsOf(const PageBlock& page) {
  return {page.block + kPageHeaderBytes, page.block + page.extentBytes, page.rows, page.dataBytes};
}

// Fills a claim with all slots and then all data of rows whose data starts `skippedBytes` below `end`.
void copyRows(RowShape shape, const Claim& to, const uint8_t* slots, const uint8_t* end,
              uint32_t skippedBytes);

// One thread's ways of putting rows on a shuffle's shared pages.
class PageWriter {
 public:
  PageWriter(PageManager& pages, Sync sync, Kernel kernel, Writer writer)
      : pages(pages), shape(pages.shape()), kernel(kernel), writer(writer), sync_(sync) {}

  void appendRow(PartitionId partition, Bytes encodedRow);
  // Claims room for all rows at once, then writes all slots and then all data, outside any lock.
  void appendBatched(PartitionId partition, SlottedRows rows);
  // Claims room a row at a time: under one hold of the partition's lock, or with a compare-and-swap each.
  void appendOneByOne(PartitionId partition, SlottedRows rows);
  // For rows that the page manager has counted as being elsewhere. Holds the lock, so the count never wavers.
  void appendCounted(PartitionId partition, SlottedRows rows);

  PageManager& pages;
  const RowShape shape;
  const Kernel kernel;
  Writer writer;

 private:
  Demand demandOf(SlottedRows rows) const;
  // Copies the next rows of `demand` from `rows`, whose slots it advances.
  void fill(const Claim& claim, SlottedRows& rows, Demand& demand);

  const Sync sync_;
};

}  // namespace croupier
