#pragma once

#include "columns/blocks.h"
#include "partitioners/partitioner.h"

namespace croupier {

// A partitioner that has one key column, and sends nulls to partition 0.
class SingleKeyPartitioner : public Partitioner {
 public:
  void route(std::span<const FlatColumn> keys, size_t totalRows, uint64_t,
             PartitionId* partitions) const final {
    forEachBlock(totalRows, [&](size_t firstRow, size_t rows) {
      const FlatColumn key = fromRow(keys[0], firstRow);
      PartitionId* out = partitions + firstRow;
      if (key.type.kind != FlatKind::kNull) routeBlock(key, rows, out);
      forEachNull(key, rows, [out](size_t row) { out[row] = 0; });
    });
  }

 private:
  // Routes up to kBlockRows rows. What it writes for a null row, if anything, does not matter.
  virtual void routeBlock(const FlatColumn& key, size_t rows, PartitionId* partitions) const = 0;
};

}  // namespace croupier
