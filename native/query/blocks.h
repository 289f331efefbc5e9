// Reads clustered blocks: skips what the minimums and maximums rule out, tests the rest column by column, and
// puts the rows that pass together again. All of it is thread safe.
#pragma once

#include "query/minipage.h"
#include "query/projection.h"

namespace croupier::query {

// `summaries` has one Summary for each column of the block.
bool mayMatch(const Filter& filter, const uint8_t* summaries);

// Some columns of a block, and a bit for each of its rows.
struct BlockView {
  std::span<const uint8_t* const> minipages;
  size_t rows;
  uint8_t* chosen;  // kZoneBitBytes a zone
};

struct BlockMatch {
  size_t rows = 0, examinedBytes = 0;
};

// Sets the bits of the rows that pass. The view has a minipage for each of the filter's tests.
BlockMatch matchBlock(const Filter& filter, const BlockView& block);

// The page for the chosen rows. The view has a minipage for each column of `table`.
PlannedPage planBlock(const Table& table, const BlockView& block);
// Writes it, and returns the bytes examined.
size_t assembleBlock(const Table& table, const BlockView& block, MutableBytes page);

}  // namespace croupier::query
