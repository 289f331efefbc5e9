#pragma once

#include <cstddef>
#include <cstdint>

namespace croupier {

// A stretch of one arena's memory that a worker cuts small blocks from, without taking the arena's lock.
struct BlockCache {
  uint8_t* next = nullptr;
  size_t bytes = 0;
};

}  // namespace croupier
