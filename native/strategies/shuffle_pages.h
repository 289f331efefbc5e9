#pragma once

#include "strategies/local_pages.h"
#include "strategies/ownership.h"

namespace croupier {

// All that the strategies keep of one shuffle between its batches. Thread safe.
class ShufflePages {
 public:
  struct Options {
    RowShape shape;
    uint32_t pageBytes;
    Balancer balancer = Balancer::kMovingAverage;
    // Whether rows may stay on workers' own pages after their batch, where previews and ages miss them.
    bool parksLocalPages = true;
  };

  // `firstNumbers` has the number of each partition's next page.
  ShufflePages(Pool& pool, System& system, Options options, std::vector<uint64_t> firstNumbers)
      : shared(pool, system, options.shape, options.pageBytes, std::move(firstNumbers)),
        local(shared, options.parksLocalPages),
        ownership(options.balancer),
        system_(system) {}

  // Publishes what is parked, and the shared pages of at least this age and size. Returns when the oldest of
  // the others was opened.
  std::optional<double> flush(double ageMs, size_t minBytes, Worker& worker) {
    // Or the last flush could miss rows that an earlier one is still moving to shared pages.
    std::lock_guard lock(flushing_);
    local.merge(worker);
    return shared.flush(system_.nowMs() - ageMs, minBytes);
  }

  size_t openBytes() const { return shared.openBytes() + local.bytes(); }

  PageManager shared;
  LocalPages local;
  Ownership ownership;

 private:
  System& system_;
  std::mutex flushing_;
};

}  // namespace croupier
