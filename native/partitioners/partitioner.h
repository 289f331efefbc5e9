#pragma once

#include "columns/flat_column.h"
#include "rows/source.h"

namespace croupier {

// Maps keys to partitions. Immutable, so any number of threads may share one. It is made for a shuffle's
// key types; a batch's key column has that type, or kNull, or for strings and binaries another layout.
class Partitioner {
 public:
  virtual ~Partitioner() = default;

  // Whether check() can throw. If so, every row goes through it before any is routed.
  virtual bool refusesKeys() const { return false; }
  // Throws Error if a key has no partition.
  virtual void check(std::span<const FlatColumn> /*keys*/, size_t /*rows*/) const {}

  // `ordinal` is the number of the first row among those written to the shuffle, for spreading keyless rows.
  virtual void route(std::span<const FlatColumn> keys, size_t rows, uint64_t ordinal,
                     PartitionId* partitions) const = 0;
};

}  // namespace croupier
