#include "strategies/strategy.h"

namespace croupier {

Kernel chooseKernel(RowShape, size_t partitions, size_t) { return {.prefetch = partitions > 16}; }

Strategy chooseStrategy(const ScatterJob& job, Worker&) {
  // With a row or two for a partition, there is nothing to gather.
  if (job.rows < 2 * size_t{job.pages.partitions()}) return Strategy::kOnDemand;
  return Strategy::kSmbBatched;
}

}  // namespace croupier
