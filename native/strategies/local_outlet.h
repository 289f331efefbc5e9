#pragma once

#include "strategies/local_pages.h"
#include "strategies/outlet.h"

namespace croupier {

// Writes to pages of the worker's own, so that a row needs neither counting nor a claim. A page starts small,
// grows, and is published as it is once it is full.
class LocalOutlet : public Outlet {
 public:
  // Uses the worker's scratch 0.
  LocalOutlet(PageWriter& out, LocalPages& local);
  ~LocalOutlet() override { local_.discard(set_); }

  void finish() override;

 private:
  bool refill(PartitionId partition, size_t bytes) override;
  void pointAt(const PageBlock& page);
  // Brings a page's figures up to its cursor.
  void note(PageBlock& page);

  LocalPages& local_;
  LocalPages::Set set_;
};

}  // namespace croupier
