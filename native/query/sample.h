// What a few rows tell of a column, so that work can be split evenly however skewed the column is.
#pragma once

#include "query/filter.h"

namespace croupier::query {

// Splits 64-bit keys into ascending parts of about equal size. Equal keys share a part.
class Splitters {
 public:
  // `parts` is a power of two, up to 65,536.
  Splitters(std::span<const uint64_t> sortedSample, size_t parts);

  size_t parts() const { return lows_.size(); }
  // The least key that the part may hold.
  uint64_t low(size_t part) const { return lows_[part]; }
  size_t partOf(uint64_t key) const;
  void partsOf(const uint64_t* keys, size_t count, uint16_t* parts) const;

 private:
  size_t cellOf(uint64_t key) const {
    return std::min<uint64_t>((std::max(key, base_) - base_) >> shift_, firstParts_.size() - 1);
  }

  std::vector<uint64_t> lows_;
  // The keys are cut into cells of equal width. Unless they are skewed, that leaves few parts to search.
  uint64_t base_;
  unsigned shift_ = 0;
  std::vector<uint16_t> firstParts_;
  size_t searchedParts_ = 1;
};

struct Sample {
  // Of up to `count` rows, spread over the slices. The same rows give the same sample.
  static Sample take(const Rows& rows, const Column& column, size_t count);

  // The share of the rows that an index would offer for this test.
  double share(const Test& test) const;

  Column column;
  size_t rows = 0;
  std::vector<uint8_t> prefix;  // that all sampled strings have
  std::vector<uint64_t> ranks;  // under the prefix, ascending, without nulls
};

}  // namespace croupier::query
