#pragma once

#include <atomic>
#include <mutex>

#include "memory/extent_set.h"
#include "os/system.h"

namespace croupier {

// One node's memory. Free ranges are warm (touched before, so using them costs no fault) or cold.
// Its address space is several times the pool, so fragmentation costs faults rather than a failure. All of it
// is committed before the arena is made, so taking memory asks nothing of the kernel. Thread safe.
class Arena {
 public:
  Arena(System& system, uint8_t* base, size_t spanBytes);

  // Warm memory if any fits. Throws std::bad_alloc only if the address space is spent.
  uint8_t* take(size_t bytes);
  // Any part of what was taken.
  void give(uint8_t* address, size_t bytes);

  // Returns up to `bytes` of warm memory to the kernel, and says how much that was.
  size_t cool(size_t bytes);
  // While the arena is growing and holds less than `targetBytes` warm, faults in one more huge page.
  bool warmAhead(size_t targetBytes);

  // Taken or warm.
  size_t residentBytes() const { return residentBytes_.load(std::memory_order_relaxed); }

 private:
  // These need the lock.
  Extent takeCold(size_t bytes);
  void makeCold(Extent warm);

  System& system_;
  uint8_t* const base_;
  std::atomic<size_t> residentBytes_{0};

  std::mutex mutex_;  // guards the rest
  ExtentSet warm_, cold_;
  bool growing_ = false;
};

}  // namespace croupier
