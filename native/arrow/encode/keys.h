#pragma once

#include "arrow/encode/rows.h"
#include "partitioners/partitioner.h"

namespace croupier::arrow {

// Gives the partitions of measured rows whose key has a struct or a list. The partitioner must take those.
void routeNestedKeys(const Partitioner& partitioner, const Rows& rows, PartitionId* partitions);

// The flat key columns of some rows, as a partitioner takes them. For one thread at a time.
class KeyColumns {
 public:
  // Valid until the next call. The rows must have been measured.
  std::span<const FlatColumn> of(const Rows& rows);

 private:
  // The values behind a dictionary or runs, which may lie in many arrays, copied into one.
  struct Gathered {
    std::vector<uint8_t> validity, values, data;
    FlatColumn fill(const Array& array, size_t first, size_t count);
  };

  std::vector<FlatColumn> columns_;
  std::vector<Gathered> gathered_;
};

}  // namespace croupier::arrow
