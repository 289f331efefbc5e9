#include "memory/arena.h"

#include <algorithm>
#include <new>

#include "common/assert.h"
#include "common/bytes.h"

namespace croupier {

// The lock is held while this much goes back to the kernel, and the event loop may be waiting for it.
constexpr size_t kCoolStepBytes = 2 * System::kHugePageBytes;

Arena::Arena(System& system, uint8_t* base, size_t spanBytes) : system_(system), base_(base) {
  cold_.add({0, spanBytes});
}

uint8_t* Arena::take(size_t bytes) {
  std::lock_guard lock(mutex_);
  if (const auto warm = warm_.takeBestFit(bytes)) return base_ + warm->start;
  // By way of the warm set, where it joins what was left over of the last huge page.
  warm_.add(takeCold(bytes));
  growing_ = true;
  return base_ + warm_.takeBestFit(bytes)->start;
}

// The first touch brings in a whole huge page, so the range is taken to the end of one.
Extent Arena::takeCold(size_t bytes) {
  auto cold = cold_.takeBestFit(bytes, System::kHugePageBytes);
  // A free range may be large enough only with its warm and cold parts together.
  while (!cold) {
    const auto warm = warm_.takeLargest(SIZE_MAX);
    if (!warm) throw std::bad_alloc();
    makeCold(*warm);
    cold = cold_.takeBestFit(bytes, System::kHugePageBytes);
  }
  residentBytes_ += cold->bytes;
  return *cold;
}

void Arena::makeCold(Extent warm) {
  // A page at either edge goes too, if its other part is cold already.
  const Extent merged = cold_.add(warm);
  const size_t page = system_.pageBytes();
  const size_t start = std::max(roundUp(merged.start, page), roundDown(warm.start, page));
  const size_t end = std::min(roundDown(merged.end(), page), roundUp(warm.end(), page));
  if (start < end) system_.discard(base_ + start, end - start);
  residentBytes_ -= warm.bytes;
}

void Arena::give(uint8_t* address, size_t bytes) {
  std::lock_guard lock(mutex_);
  const Extent freed{static_cast<size_t>(address - base_), bytes};
  CROUPIER_ASSERT(!cold_.overlaps(freed));
  warm_.add(freed);
}

size_t Arena::cool(size_t bytes) {
  size_t cooled = 0;
  while (cooled < bytes) {
    std::lock_guard lock(mutex_);
    growing_ = false;
    const size_t step = roundUp(std::min(bytes - cooled, kCoolStepBytes), System::kHugePageBytes);
    const auto warm = warm_.takeLargest(step);
    if (!warm) break;
    makeCold(*warm);
    cooled += warm->bytes;
  }
  return cooled;
}

bool Arena::warmAhead(size_t targetBytes) {
  std::unique_lock lock(mutex_);
  if (warm_.bytes() >= targetBytes) growing_ = false;
  if (!growing_) return false;
  const Extent cold = takeCold(System::kHugePageBytes);
  lock.unlock();
  for (size_t at = cold.start; at < cold.end(); at += system_.pageBytes()) base_[at] = 0;
  lock.lock();
  warm_.add(cold);
  return true;
}

}  // namespace croupier
