#pragma once

#include <memory>

#include "columns/flat_column.h"
#include "rows/source.h"

namespace croupier {

// Works out the partitions of keys that have structs or lists in them, one row after another. It is given the
// values of a row's key columns in order, depth first. For one thread at a time.
class NestedKeyHasher {
 public:
  virtual ~NestedKeyHasher() = default;

  // The first `count` rows of `column`, nulls included, as that many values.
  virtual void addFlat(const FlatColumn& column, size_t count) = 0;
  // A null of any type.
  virtual void addNull() = 0;
  // A struct or a list, whose `count` values are added before it is closed.
  virtual void open(size_t count) = 0;
  virtual void close() = 0;
  // Ends a row.
  virtual PartitionId finish() = 0;
};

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

  // Null unless the partitioner takes nested keys. It must not outlive the partitioner.
  virtual std::unique_ptr<NestedKeyHasher> nestedKeyHasher() const { return nullptr; }
};

}  // namespace croupier
