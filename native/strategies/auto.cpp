// The choices of `auto`. Their thresholds come from `npm run bench -- strategies kernels`.
#include <numeric>

#include "strategies/strategy.h"

namespace croupier {
namespace {

// The share of the job that `local-pages` would copy twice: each worker ends with half a page, on average, in
// every partition that it gives that much. The rows so far stand for the skew of those to come.
double mergedShare(const ScatterJob& job, size_t workers) {
  std::vector<double> rows(job.pages.partitions());
  for (size_t partition = 0; partition < rows.size(); ++partition)
    rows[partition] = 1 + job.pages.rows(partition);
  const double bytesPerRow = job.bytes / std::accumulate(rows.begin(), rows.end(), 0.0);
  double mergedBytes = 0;
  for (double count : rows)
    mergedBytes += std::min(count * bytesPerRow, workers * job.pages.pageBytes() / 2.0);
  return mergedBytes / job.bytes;
}

// Whether every worker can have a whole page of every partition, with the pool as it stands.
bool affordsLocalPages(const ScatterJob& job, const Worker& worker) {
  const Pool& pool = job.pages.pool();
  const size_t mostBytes = size_t{worker.teamSize()} * job.pages.partitions() * job.pages.pageBytes();
  const size_t missingBytes = mostBytes - std::min(mostBytes, job.shuffle.local.bytes());
  return mostBytes <= pool.limitBytes() / 4 && pool.usedBytes() + missingBytes <= pool.limitBytes() / 8 * 7;
}

// Whether workers' pages will get enough rows to be worth merging at the seal: from this batch, or going by
// those so far.
bool repaysMerging(const ScatterJob& job, const Worker& worker) {
  constexpr size_t kEnoughBytes = 4096;
  const size_t pages = size_t{worker.teamSize()} * job.pages.partitions();
  if (worker.teamSize() == 1 || job.bytes >= pages * kEnoughBytes) return true;
  size_t rows = 0;
  for (size_t partition = 0; partition < job.pages.partitions(); ++partition)
    rows += job.pages.rows(partition);
  return rows * (job.bytes / job.rows) >= pages * job.pages.pageBytes();
}

}  // namespace

Kernel chooseKernel(RowShape shape, size_t partitions) {
  // The narrowest rows visit a line sixteen times, and with many partitions it has left the cache in between.
  const bool combines = !shape.variable && shape.fixedBytes == 4 && partitions > 1024 && partitions <= 8192;
  return {.prefetch = partitions > 4, .combineBytes = combines ? 256u : 0u, .stream = combines};
}

Strategy chooseStrategy(const ScatterJob& job, Worker& worker) {
  const size_t partitions = job.pages.partitions(), workers = job.shares(worker);
  const size_t morselRows = job.rows / std::max<size_t>(job.source.morsels().size(), 1);
  // With a row or two for a partition, there is nothing to gather.
  if (job.rows < 2 * partitions) return Strategy::kOnDemand;

  // Pages of a worker's own need no counting and no claims, and lie on its node.
  if (job.shuffle.local.parks() && job.bytes >= Source::kMorselBytes && affordsLocalPages(job, worker) &&
      repaysMerging(job, worker))
    return Strategy::kLocalPages;
  // If they are merged after each batch, they pay where it fills them. Counting is much of the work for
  // narrow or variable rows.
  const RowShape shape = job.source.shape();
  const bool countingIsDear = shape.variable || shape.fixedBytes <= 8 || job.pages.pool().nodes() > 1;
  const bool fillsPages =
      !job.shuffle.local.parks() && job.bytes >= 2 * workers * job.pages.pageBytes() && partitions <= 1024;
  if (fillsPages && mergedShare(job, workers) <= (countingIsDear ? 0.55 : 0.15)) return Strategy::kLocalPages;

  // A claim costs as much as a dozen rows. One histogram for the whole batch makes fewest, but reads it
  // twice.
  const bool loadsCheaply = job.source.place(0) && !shape.variable;
  if (loadsCheaply && morselRows < 32 * partitions && job.rows > 3 * workers * morselRows)
    return Strategy::kRadix;
  return 2 * morselRows >= partitions ? Strategy::kHybrid : Strategy::kSmbBatched;
}

}  // namespace croupier
