// The order of a flat type's values, and bounds within it. Numbers ascend, with -0.0 equal to 0.0 and all
// NaNs equal and last; strings and binaries compare byte by byte. Nulls are the caller's business. Of the
// intervals only year-month has an order.
#pragma once

#include <vector>

#include "columns/flat_column.h"

namespace croupier {

// A literal placed among a column's values. Mirrors `src/protocol/literals/bound.ts`.
//
//   x >= literal   is   reachable && x >= ceiling
//   x == literal   is   exact && x == ceiling
struct Bound {
  bool reachable = false;  // false if the literal is above every value of the type
  bool exact = false;      // the ceiling equals the literal
  // The least value that is not below the literal, as FlatColumn::bytes() would give it. But a float of any
  // width is a double, and a boolean is one byte.
  std::vector<uint8_t> ceiling;
};

// A rank is 64 bits that keep the order: a lower rank means a lower value. Says whether equal ranks also
// mean equal values. They do not for strings, binaries and wide decimals, whose ties compareValues() breaks.
bool ranksAreExact(const FlatType& type);
// Ranks up to kBlockRows rows of a column that is not of kind kNull. A null row gets an arbitrary rank.
void readRanks(const FlatColumn& column, size_t rows, uint64_t* ranks);
// The rank of a bound's ceiling.
uint64_t rankOf(const FlatType& type, Bytes ceiling);
// Negative, zero or positive. For the types whose ranks are not exact.
int compareValues(const FlatType& type, Bytes a, Bytes b);

}  // namespace croupier
