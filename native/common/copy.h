#pragma once

#include "common/bytes.h"
#include "common/cpu.h"

namespace croupier {

// memcpy into memory that is not in the cache. From a few KiB on, glibc 2.36 uses `rep movsb`. Zen 3 runs
// that slowly on cold memory, and at 2 GB/s if the target lies under 32 bytes past the source, modulo 4,096.
inline void copyToCold(uint8_t* to, Bytes from) {
  withVectors([=] {
    size_t at = 0;
    for (; at + 64 <= from.size(); at += 64) {
      __builtin_prefetch(to + at + 2048, 1);
      copy32(to + at, from.data() + at);
      copy32(to + at + 32, from.data() + at + 32);
    }
    copyShort(to + at, from.data() + at, from.size() - at);
  });
}

}  // namespace croupier
