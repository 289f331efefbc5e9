// The sizes that queries work in, each with its reason.
#pragma once

#include <cstddef>

namespace croupier::query {

// One task of a worker. Its keys and references fit the L2 cache.
inline constexpr size_t kMorselRows = 16 * 1024;
// How far ahead of a loop scattered rows are fetched: about the misses that a core keeps in flight.
inline constexpr size_t kPrefetchRows = 16;

// A sort first makes up to this many pieces, which are then sorted in cache.
inline constexpr size_t kSortPieces = 256;
// Below this, counting digits costs more than moving entries one by one.
inline constexpr size_t kInsertionSortRows = 24;
// The counters and write positions of one radix pass stay in the L1 cache.
inline constexpr unsigned kRadixBits = 10;

// The buckets of an index's first pass, and the bits by which later reads split a piece.
inline constexpr size_t kIndexBuckets = 64;
inline constexpr unsigned kRefineBits = 5;
// A piece this small is filtered as it is. That bounds the number of cracks.
inline constexpr size_t kMinCrackEntries = 4096;
// A longer `in` list counts as the range from its least value to its greatest, for indexes and zones.
inline constexpr size_t kMaxProbes = 256;

// The rows that share a minimum and a maximum in a clustered block. It is part of the format.
inline constexpr size_t kZoneRows = 256;
// The most bits that a column gives to the interleaved key: finer cells would be smaller than a zone.
inline constexpr unsigned kCurveBits = 10;

}  // namespace croupier::query
