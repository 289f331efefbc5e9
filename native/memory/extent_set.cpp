#include "memory/extent_set.h"

#include <algorithm>

#include "common/assert.h"
#include "common/bytes.h"

namespace croupier {

bool ExtentSet::overlaps(Extent extent) const {
  const auto after = bytesByStart_.lower_bound(extent.end());
  if (extent.bytes == 0 || after == bytesByStart_.begin()) return false;
  const auto [start, bytes] = *std::prev(after);
  return start + bytes > extent.start;
}

Extent ExtentSet::add(Extent extent) {
  CROUPIER_ASSERT(!overlaps(extent));
  if (auto next = bytesByStart_.find(extent.end()); next != bytesByStart_.end()) {
    extent.bytes += next->second;
    erase({next->first, next->second});
  }
  if (auto after = bytesByStart_.lower_bound(extent.start); after != bytesByStart_.begin()) {
    const Extent previous{std::prev(after)->first, std::prev(after)->second};
    if (previous.end() == extent.start) {
      erase(previous);
      extent = {previous.start, previous.bytes + extent.bytes};
    }
  }
  insert(extent);
  return extent;
}

std::optional<Extent> ExtentSet::takeBestFit(size_t bytes, size_t endStep) {
  const auto fit = bySize_.lower_bound({bytes, 0});
  if (fit == bySize_.end()) return std::nullopt;
  const Extent range{fit->second, fit->first};
  const size_t end = std::min(range.end(), roundUp(range.start + bytes, endStep));
  erase(range);
  insert({end, range.end() - end});
  return Extent{range.start, end - range.start};
}

std::optional<Extent> ExtentSet::takeLargest(size_t maxBytes) {
  if (bySize_.empty()) return std::nullopt;
  const Extent range{bySize_.rbegin()->second, bySize_.rbegin()->first};
  const size_t bytes = std::min(maxBytes, range.bytes);
  erase(range);
  insert({range.start, range.bytes - bytes});
  return Extent{range.end() - bytes, bytes};
}

void ExtentSet::insert(Extent extent) {
  if (extent.bytes == 0) return;
  bytesByStart_.emplace(extent.start, extent.bytes);
  bySize_.emplace(extent.bytes, extent.start);
  bytes_ += extent.bytes;
}

void ExtentSet::erase(Extent extent) {
  bytesByStart_.erase(extent.start);
  bySize_.erase({extent.bytes, extent.start});
  bytes_ -= extent.bytes;
}

}  // namespace croupier
