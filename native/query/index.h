// An index that reads build: a copy of one column, which each look-up leaves in better order.
//
//   entry = | 32 bits: the value's place within its bucket's range | 32 bits: the row's number |
//
// Distinct values may share a place, so a look-up gives candidates, and the filter has the last word.
// Nulls are left out. Calls come one after another, from any thread.
#pragma once

#include <map>
#include <utility>

#include "query/cracker_column.h"
#include "query/sample.h"

namespace croupier::query {

enum class IndexMethod : uint8_t {
  kRewired,    // one pass into buckets; later reads radix-partition their boundary pieces
  kHistogram,  // the same, after a pass that counts
  kStandard,   // a plain copy; reads only crack it in two
};

class CrackingIndex {
 public:
  static CrackerColumn::Shape shapeFor(IndexMethod method, size_t rows, size_t rewireBackBytes);

  // For fewer than 2^32 rows. `lent` has the size that CrackerColumn::bytesFor() gives.
  CrackingIndex(System& system, Sample sample, CrackerColumn::Shape shape, MutableBytes lent);

  // To build it: under kHistogram count() all rows, then add() all rows in order, then finish().
  void count(const Rows& rows, Worker& worker);
  void add(const Rows& rows, Worker& worker);
  void finish() { column_.finish(); }

  // The entries that crack() would go through, at most.
  size_t crackCost(const Test& test);
  // Cracks at the test's bounds, and returns how many candidates there are at most.
  size_t crack(const Test& test);
  // Writes the candidates' numbers in ascending order, and counts them. `rows` has room for twice as many as
  // crack() said.
  size_t collect(const Test& test, uint32_t* rows, size_t most);
  // Of entries, by cracking and collecting, since the last call.
  size_t takeExaminedBytes() { return std::exchange(examined_, 0) * sizeof(Entry); }

 private:
  using Entry = CrackerColumn::Entry;

  struct Scale {
    uint64_t base;
    unsigned shift;
    uint64_t placeOf(uint64_t rank) const {
      return std::min<uint64_t>((std::max(rank, base) - base) >> shift, UINT32_MAX);
    }
  };
  // Places `low` up to `end` of a bucket.
  struct Stretch {
    size_t bucket;
    uint64_t low, end;
  };

  template <class Visit>
  void forEachGroup(const Rows& rows, const Morsel& morsel, Visit visit) const;
  std::vector<Stretch> stretchesOf(const Test& test) const;
  std::span<Entry> covering(Stretch stretch);
  void crackAt(size_t bucket, uint64_t place);
  void refine(size_t bucket, std::span<Entry> piece, Entry* spare);

  const Sample sample_;
  const Splitters splitters_;
  const CrackerColumn::Shape shape_;
  CrackerColumn column_;
  std::vector<Scale> scales_;
  std::vector<size_t> histogram_;
  // For each bucket, from a place to the number of entries below it.
  std::vector<std::map<uint64_t, size_t>> cracks_;
  size_t added_ = 0, examined_ = 0;
};

}  // namespace croupier::query
