// The data of variable rows: a cell for each string and each nested value.
#pragma once

#include "arrow/encode/rows.h"

namespace croupier::arrow {

// Adds what a column of strings takes in each of up to kGroupRows rows.
void measureStringCells(const Array& array, size_t first, size_t count, uint64_t* rowBytes);

// Lays out measured rows from `encoded + offsets[0]` on, and gives the offset that follows each. Writes their
// data and its length, and leaves anything in their fixed parts. The data takes `mostDataBytes` at most.
// Returns the length of a row if it has found that all have the same, and else 0.
size_t writeCells(const Rows& rows, size_t mostDataBytes, uint8_t* encoded, uint32_t* offsets, Buffer& spare);

}  // namespace croupier::arrow
