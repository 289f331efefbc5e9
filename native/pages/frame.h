#pragma once

#include <atomic>
#include <cstdint>

#include "rows/source.h"

namespace croupier {

// A page's slot count and free bytes in one word, so that one compare-and-swap claims both.
struct Fill {
  static constexpr uint64_t kClosed = uint64_t{1} << 63;
  uint64_t word;

  static Fill of(uint32_t rows, uint32_t roomBytes) { return {uint64_t{rows} << 32 | roomBytes}; }
  uint32_t rows() const { return (word & ~kClosed) >> 32; }
  uint32_t roomBytes() const { return static_cast<uint32_t>(word); }
  bool closed() const { return word & kClosed; }
};

// A block of the pool while it is being filled as a page.
//
// Nobody waits for a writer. `unwritten` starts at kOpenBias; a writer subtracts its rows once it has
// written them, and the thread that closes the frame subtracts the bias less the rows claimed. Whoever
// reaches zero publishes the page or, if it was outgrown, copies it to its successor.
//
// A frame is reused only within its partition. A lock-free writer that holds a stale pointer therefore
// finds it closed, or claims room in the partition's open page after all.
struct alignas(64) Frame {
  static constexpr int64_t kOpenBias = int64_t{1} << 40;

  std::atomic<uint64_t> fill{Fill::kClosed};
  std::atomic<int64_t> unwritten{0};
  uint8_t* block = nullptr;
  uint32_t capacityBytes = 0;
  PartitionId partition = 0;
  double openedMs = 0;
  Frame* next = nullptr;  // its successor, or the next spare frame
};

}  // namespace croupier
