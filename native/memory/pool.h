#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "common/assert.h"
#include "common/bytes.h"
#include "memory/arena.h"
#include "memory/block_cache.h"
#include "os/system.h"

namespace croupier {

// All page memory, under one budget. Counting and placing are apart: bytes are first reserved, which may
// fail, and then allocated, which does not. Blocks hold stale bytes. Thread safe.
//
// Its address space is one range: an arena for each node, then `tailBytes` for the mapped tier.
class Pool {
 public:
  static constexpr size_t kGrainBytes = 64;
  // What a block of this length takes from the budget.
  static size_t blockBytes(size_t length) { return roundUp(length, kGrainBytes); }

  // With an `arenaBytes` of 0, each arena is about eight times the limit.
  Pool(System& system, const std::vector<NumaNode>& nodes, size_t limitBytes, size_t tailBytes = 0,
       size_t arenaBytes = 0);
  ~Pool();

  bool tryReserve(size_t bytes, size_t keepFreeBytes = 0);
  // For what is only nice to have. It leaves the last of the pool to readers, who are the way out of a full
  // one.
  bool tryReserveSpare(size_t bytes) {
    return tryReserve(bytes, std::min<size_t>(limitBytes_ / 16, 128 << 20));
  }
  // Reserves past the limit, for work that has begun and must not fail.
  void overdraw(size_t bytes) { usedBytes_ += bytes; }
  void unreserve(size_t bytes) {
    CROUPIER_ASSERT(bytes <= usedBytes());
    usedBytes_ -= bytes;
  }

  // Turns reserved bytes into a block. `cache` must be for this node.
  uint8_t* allocate(size_t length, unsigned node, BlockCache* cache = nullptr);
  // Both give the bytes back to the budget too. Any part of a block that starts on a grain can be freed.
  void free(uint8_t* block, size_t length) { shrink(block, length, 0); }
  void shrink(uint8_t* block, size_t length, size_t newLength);

  // For an idle worker: faults in memory that is about to be needed. False when there is no more to do.
  bool warmAhead(unsigned node);
  // Returns all free memory to the kernel.
  void cool();
  // From now on, keeps this much less free memory warm.
  void yieldWarm(size_t bytes) { yieldedBytes_ = bytes; }

  size_t limitBytes() const { return limitBytes_; }
  // Reserved or allocated.
  size_t usedBytes() const { return usedBytes_.load(std::memory_order_relaxed); }
  size_t allocatedBytes(unsigned node) const { return nodes_[node]->allocatedBytes; }
  size_t residentBytes() const;
  unsigned nodes() const { return nodes_.size(); }
  unsigned nodeOf(const uint8_t* block) const { return (block - base_) / arenaBytes_; }
  bool bound() const { return bound_; }
  MutableBytes addressSpace() const { return {base_, spanBytes_}; }
  uint8_t* tail() const { return base_ + nodes_.size() * arenaBytes_; }

 private:
  struct alignas(64) Node {
    Node(System& system, uint8_t* base, size_t bytes) : arena(system, base, bytes) {}
    Arena arena;
    std::atomic<size_t> allocatedBytes{0};
  };

  uint8_t* take(size_t bytes, unsigned node);

  System& system_;
  const size_t limitBytes_, arenaBytes_, spanBytes_;
  uint8_t* const base_;
  bool bound_ = true;
  std::vector<std::unique_ptr<Node>> nodes_;
  std::atomic<size_t> yieldedBytes_{0};
  alignas(64) std::atomic<size_t> usedBytes_{0};
};

}  // namespace croupier
