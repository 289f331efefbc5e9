#pragma once

#include <mutex>
#include <vector>

#include "pages/page_manager.h"

namespace croupier {

enum class Balancer { kNone, kOneShot, kMovingAverage };

// Worker w owns partitions bounds[w] up to bounds[w + 1].
using Bounds = std::vector<uint32_t>;

// New bounds for this load by partition, or the same if it is even enough. Each worker's target is the mean
// load of itself and of `neighbours` workers on each side; a window over all workers evens it out at once.
Bounds rebalance(const Bounds& bounds, std::span<const uint64_t> load, size_t neighbours);

// Which worker owns which partitions of a `routed` shuffle. Thread safe.
class Ownership {
 public:
  explicit Ownership(Balancer balancer) : balancer_(balancer) {}

  // At first, even ranges.
  Bounds bounds(PageManager& pages, Writer& writer);
  // Notes a batch's rows by partition, and moves partitions once a period has shown the load to be uneven.
  // Within a node that changes only the owner; between nodes, the open page is copied.
  void observe(std::span<const uint64_t> load, PageManager& pages, Writer& writer);

 private:
  void assign(Bounds bounds, PageManager& pages, Writer& writer);

  const Balancer balancer_;
  std::mutex mutex_;  // guards the rest; taken before a partition's lock
  Bounds bounds_;
  std::vector<uint64_t> periodLoad_;
  uint64_t periodRows_ = 0;
};

}  // namespace croupier
