#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <set>

namespace croupier {

struct Extent {
  size_t start, bytes;
  size_t end() const { return start + bytes; }
};

// Free ranges of an address space, with neighbours merged. Not thread safe.
class ExtentSet {
 public:
  // No part of `extent` may be in the set. Returns the range that it has become a part of.
  Extent add(Extent extent);
  // Takes from the start of the smallest range that holds `bytes`. Takes on to the next multiple of
  // `endStep`, as far as the range allows.
  std::optional<Extent> takeBestFit(size_t bytes, size_t endStep = 1);
  // Takes at most `maxBytes` from the end of the largest range.
  std::optional<Extent> takeLargest(size_t maxBytes);

  bool overlaps(Extent extent) const;
  size_t bytes() const { return bytes_; }

 private:
  void insert(Extent extent);
  void erase(Extent extent);

  std::map<size_t, size_t> bytesByStart_;
  std::set<std::pair<size_t, size_t>> bySize_;  // bytes, start
  size_t bytes_ = 0;
};

}  // namespace croupier
