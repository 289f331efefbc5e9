#include "common/error.h"
#include "partitioners/factory.h"
#include "partitioners/single_key.h"

namespace croupier {
namespace {

class ColumnPartitioner final : public SingleKeyPartitioner {
 public:
  ColumnPartitioner(uint32_t partitions, std::string keyName)
      : count_(partitions), keyName_(std::move(keyName)) {}

  bool refusesKeys() const override { return true; }

  void check(std::span<const FlatColumn> keys, size_t totalRows) const override {
    forEachBlock(totalRows,
                 [&](size_t firstRow, size_t rows) { checkBlock(fromRow(keys[0], firstRow), rows); });
  }

 private:
  void checkBlock(const FlatColumn& key, size_t rows) const {
    forEachNull(key, rows, [&](size_t) { refuse("a null"); });
    int64_t values[kBlockRows];
    readIntegers(key, rows, values);
    for (size_t row = 0; row < rows; ++row) {
      const auto bits = static_cast<uint64_t>(values[row]);
      if (bits < count_) continue;
      refuse(key.type.kind == FlatKind::kUint ? std::to_string(bits) : std::to_string(values[row]));
    }
  }

  [[noreturn]] void refuse(const std::string& value) const {
    throw Error("invalid-batch", "The key " + keyName_ + " holds " + value + ", which names no partition. " +
                                     "With the column partitioner, every key must be from 0 to " +
                                     std::to_string(count_ - 1) + ".");
  }

  // Clamps, so that a caller who changes a batch after check() cannot send a row outside the partitions.
  void routeBlock(const FlatColumn& key, size_t rows, PartitionId* partitions) const override {
    int64_t values[kBlockRows];
    readIntegers(key, rows, values);
    const uint32_t last = count_ - 1;
    for (size_t row = 0; row < rows; ++row) {
      partitions[row] = static_cast<PartitionId>(std::min(static_cast<uint32_t>(values[row]), last));
    }
  }

  uint32_t count_;
  std::string keyName_;
};

}  // namespace

PartitionerPtr makeColumnPartitioner(uint32_t partitions, std::string keyName) {
  return std::make_shared<ColumnPartitioner>(partitions, std::move(keyName));
}

}  // namespace croupier
