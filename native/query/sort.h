// A stable sort of rows: it partitions them by sampled boundaries, and then radix-sorts each piece in cache.
#pragma once

#include "query/order.h"

namespace croupier::query {

// Two entries and a piece number. Mirrored in src/engine/query/limits.ts.
inline constexpr size_t kSortBytesPerRow = 34;

// Leaves measured references at the start of `work`, in order, and counts them. `work` is aligned to 8 and
// has kSortBytesPerRow for each row.
size_t sortRows(const Order& order, const Rows& rows, uint8_t* work, Worker& worker);

// The slices that a merge has in memory of one sorted sequence, which follow those of the sequence before.
struct SequenceHead {
  size_t slices;  // one at least, and none of them empty
  bool more;      // the sequence goes on after them
};

// For each sequence, how many of these rows come before every row that is not in memory. All of one
// sequence's do.
std::vector<size_t> mergeableRows(const Order& order, const Rows& rows,
                                  std::span<const SequenceHead> sequences);

}  // namespace croupier::query
