// The first step of `hash`: each value becomes a 64-bit word, the same for equal values. See docs/hash.md.
// Nothing here may ever change its result.
#pragma once

#include "columns/flat_column.h"
#include "partitioners/residue.h"

namespace croupier {

// No number has one of these words, since they are not below the prime.
constexpr uint64_t kNullWord = residue::kPrime;
constexpr uint64_t kNanWord = residue::kPrime + 1;
constexpr uint64_t kInfinityWord = residue::kPrime + 2;
constexpr uint64_t kNegativeInfinityWord = residue::kPrime + 3;

// The two steps of hashing bytes: the state for their number, and then each 8 of them.
constexpr uint64_t startOfBytes(size_t size) { return (size + 1) * 0x9E3779B97F4A7C15; }
constexpr uint64_t absorb(uint64_t state, uint64_t chunk) {
  const residue::Wide product = residue::Wide{state ^ chunk} * 0xD6E8FEB86659FD93;
  return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

// The words of up to kBlockRows rows. A null row gets an arbitrary word.
void readWords(const FlatColumn& column, size_t rows, uint64_t* words);

}  // namespace croupier
