// Makes each partitioner. `partitions` is 1 to 65,536. The caller has checked that the partitioner takes the
// key's types: see docs/partitioners.md and src/protocol/partitioners.ts.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "columns/ordering.h"
#include "partitioners/partitioner.h"

namespace croupier {

using PartitionerPtr = std::shared_ptr<const Partitioner>;

PartitionerPtr makeHashPartitioner(uint32_t partitions);
PartitionerPtr makeModuloPartitioner(uint32_t partitions);

// Spark has no unsigned types. Its Parquet reader widens them; a tuple's key stands for an int or a long.
enum class SparkUnsigned { kWiden, kSameBits };
PartitionerPtr makeSparkPartitioner(uint32_t partitions, SparkUnsigned unsignedKeys);

// With `uuid`, a key of 16 bytes is hashed as its text, which is what Kafka's UUIDSerializer sends.
PartitionerPtr makeKafkaPartitioner(uint32_t partitions, bool uuid);
PartitionerPtr makeIcebergPartitioner(uint32_t partitions);

// `boundaries` do not descend, and are one fewer than the partitions.
PartitionerPtr makeRangePartitioner(const FlatType& type, std::vector<Bound> boundaries);

// `keyName` is the key as a message should print it.
PartitionerPtr makeColumnPartitioner(uint32_t partitions, std::string keyName);
PartitionerPtr makeRoundRobinPartitioner(uint32_t partitions);
// Everything goes to partition 0, which the engine serves as every partition.
PartitionerPtr makeBroadcastPartitioner();

}  // namespace croupier
