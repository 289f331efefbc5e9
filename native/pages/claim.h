// What writers ask of the page manager, and what they get.
#pragma once

#include "common/bytes.h"
#include "memory/allowance.h"
#include "pages/frame.h"
#include "workers/worker.h"

namespace croupier {

// Consecutive rows that want room.
struct Demand {
  uint32_t rows;
  uint32_t dataBytes = 0;
  // Variable rows: the running sum of their lengths, as a u32 every `stride` bytes, which starts from
  // `placedBytes`. Without it they cannot be split over pages.
  const uint8_t* ends = nullptr;
  uint32_t stride = 0, placedBytes = 0;

  uint32_t dataOfFirst(uint32_t count) const {
    if (count == rows) return dataBytes;
    return ends && count > 0 ? load<uint32_t>(ends + size_t{count - 1} * stride) - placedBytes : 0;
  }

  void dropFirst(uint32_t count) {
    const uint32_t bytes = dataOfFirst(count);
    rows -= count;
    dataBytes -= bytes;
    placedBytes += bytes;
    ends += size_t{count} * stride;
  }
};

// Room on a page that is one writer's alone, until it calls PageManager::complete.
struct Claim {
  Frame* frame = nullptr;
  uint8_t* slots = nullptr;
  uint8_t* pageEnd = nullptr;
  uint32_t dataOffset = 0;  // the data goes below pageEnd - dataOffset
  uint32_t rows = 0, dataBytes = 0;
};

// One thread's part in one batch.
struct Writer {
  Worker& worker;
  Allowance& allowance;
  // The batch's bytes for an average partition. Pages are opened large enough for them.
  size_t expectedBytes = 0;
  size_t crossNodeBytes = 0;
};

// How claims on one page are kept apart. All writers of a shuffle use the same.
enum class Sync { kLocked, kLockFree };

}  // namespace croupier
