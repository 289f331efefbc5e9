#pragma once

#include "strategies/outlet.h"

namespace croupier {

// Pages of the worker's own. One that fills up is published as it is; what is left at the end is merged into
// the shared pages. A partition that gets few rows has a block smaller than a page, which is merged when
// full.
class LocalOutlet : public Outlet {
 public:
  // Uses the worker's scratch 0 and 1.
  explicit LocalOutlet(PageWriter& out);
  ~LocalOutlet() override;

  void finish() override;

 private:
  struct Page {
    uint8_t* block;
    uint32_t capacityBytes;
  };

  bool refill(PartitionId partition, size_t bytes) override;
  void merge(PartitionId partition);

  Page* const pages_;
};

}  // namespace croupier
