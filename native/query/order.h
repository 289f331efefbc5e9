// An order of rows, as a sequence of 64-bit words for each. Two rows compare as their first unequal words do,
// and a word is made only for rows that tie on all before it. Nulls come first when ascending.
//
//   a number         | rank |, and if that is 0 or all ones, | not null | and a wide decimal's limbs
//   a string         | 7 bytes, 1 + how many are left, up to 8 | again while that is 9; null is 0
//   a struct or list as the string of its payload, which brings equal keys together and means no more
//   a curve          | the interleaved bits of each column's quantile |
#pragma once

#include "query/sample.h"

namespace croupier::query {

struct SortKey {
  Column column;
  bool descending;
};

// Which word of which key.
struct Level {
  uint32_t key = 0, depth = 0;
};

// Immutable, so any number of threads may share one.
class Order {
 public:
  static constexpr uint32_t kKeepAll = UINT32_MAX;

  // Of rows that are equal in the first `uniqueKeys` keys, which are not all, a sort keeps only the last.
  Order(RowShape shape, std::vector<SortKey> keys, uint32_t uniqueKeys = kKeepAll);
  // Along a Z-order curve through up to 64 sampled columns.
  Order(RowShape shape, const std::vector<Sample>& samples);

  RowShape shape() const { return shape_; }
  uint32_t keys() const { return axes_.empty() ? keys_.size() : 1; }
  uint32_t uniqueKeys() const { return uniqueKeys_; }

  // For up to kBlockRows rows, at a level below keys().
  void readWords(const Rows& rows, const RowRef* refs, size_t count, Level level, uint64_t* words) const;
  // The level that tells apart rows which all have this word.
  Level after(Level level, uint64_t word) const;
  // Negative, zero or positive, by the unique keys if there are any and else by all. Slow.
  int compare(const Rows& rows, RowRef a, RowRef b) const;

 private:
  struct Axis {
    Column column;
    std::vector<uint8_t> prefix;
    Splitters quantiles;
    std::vector<uint64_t> spread;  // each quantile's bits, at their places in the word
  };

  void readCurve(const Rows& rows, const RowRef* refs, size_t count, uint64_t* words) const;

  RowShape shape_;
  std::vector<SortKey> keys_;
  uint32_t uniqueKeys_ = kKeepAll;
  std::vector<Axis> axes_;
};

}  // namespace croupier::query
