#include <algorithm>

#include "partitioners/factory.h"

namespace croupier {
namespace {

class RoundRobinPartitioner final : public Partitioner {
 public:
  explicit RoundRobinPartitioner(uint32_t partitions) : count_(partitions) {
    cycle_.resize(kCopyRows + count_);
    for (size_t at = 0; at < cycle_.size(); ++at) cycle_[at] = static_cast<PartitionId>(at % count_);
  }

  void route(std::span<const FlatColumn>, size_t rows, uint64_t ordinal,
             PartitionId* partitions) const override {
    for (size_t row = 0; row < rows; row += kCopyRows) {
      std::copy_n(&cycle_[(ordinal + row) % count_], std::min(kCopyRows, rows - row), partitions + row);
    }
  }

 private:
  static constexpr size_t kCopyRows = 512;

  uint32_t count_;
  std::vector<PartitionId> cycle_;  // the partitions in turn, long enough to copy from any of them
};

}  // namespace

PartitionerPtr makeRoundRobinPartitioner(uint32_t partitions) {
  return std::make_shared<RoundRobinPartitioner>(partitions);
}

PartitionerPtr makeBroadcastPartitioner() { return makeRoundRobinPartitioner(1); }

}  // namespace croupier
