#include "strategies/ownership.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace croupier {
namespace {

// Enough rows that chance alone does not look like skew.
constexpr uint64_t kPeriodRows = 64 * 1024;
// The standard deviation of the workers' loads, as a share of their mean, above which partitions move.
constexpr double kUnevenSpread = 0.1;

}  // namespace

Bounds rebalance(const Bounds& bounds, std::span<const uint64_t> load, size_t neighbours) {
  const size_t workers = bounds.size() - 1;
  std::vector<double> before(load.size() + 1);  // the load of all partitions before this one
  for (size_t partition = 0; partition < load.size(); ++partition)
    before[partition + 1] = before[partition] + load[partition];
  const auto meanLoad = [&](size_t first, size_t end) {
    return (before[bounds[end]] - before[bounds[first]]) / (end - first);
  };

  const double mean = meanLoad(0, workers);
  double variance = 0;
  for (size_t worker = 0; worker < workers; ++worker)
    variance += std::pow(meanLoad(worker, worker + 1) - mean, 2) / workers;
  if (std::sqrt(variance) <= kUnevenSpread * mean) return bounds;

  std::vector<double> targets(workers);
  for (size_t worker = 0; worker < workers; ++worker) {
    targets[worker] =
        meanLoad(worker - std::min(worker, neighbours), std::min(workers, worker + neighbours + 1));
  }
  std::partial_sum(targets.begin(), targets.end(), targets.begin());
  Bounds moved = bounds;
  for (size_t worker = 1; worker < workers; ++worker) {
    const double target = targets[worker - 1] / targets.back() * before.back();
    size_t bound = std::lower_bound(before.begin(), before.end() - 1, target) - before.begin();
    if (bound > 0 && target - before[bound - 1] < before[bound] - target) --bound;
    moved[worker] = std::max<uint32_t>(moved[worker - 1], bound);
  }
  return moved;
}

Bounds Ownership::bounds(PageManager& pages, Writer& writer) {
  std::lock_guard lock(mutex_);
  if (bounds_.empty()) {
    const size_t workers = writer.worker.teamSize();
    Bounds even(workers + 1);
    for (size_t worker = 0; worker <= workers; ++worker) even[worker] = pages.partitions() * worker / workers;
    assign(std::move(even), pages, writer);
  }
  return bounds_;
}

void Ownership::observe(std::span<const uint64_t> load, PageManager& pages, Writer& writer) {
  if (balancer_ == Balancer::kNone) return;
  std::lock_guard lock(mutex_);
  periodLoad_.resize(load.size());
  for (size_t partition = 0; partition < load.size(); ++partition) {
    periodLoad_[partition] += load[partition];
    periodRows_ += load[partition];
  }
  if (periodRows_ < kPeriodRows) return;
  Bounds moved = rebalance(bounds_, periodLoad_, balancer_ == Balancer::kOneShot ? bounds_.size() : 1);
  if (moved != bounds_) assign(std::move(moved), pages, writer);
  periodLoad_.clear();
  periodRows_ = 0;
}

void Ownership::assign(Bounds bounds, PageManager& pages, Writer& writer) {
  bounds_ = std::move(bounds);
  if (pages.pool().nodes() == 1) return;
  for (size_t worker = 0; worker + 1 < bounds_.size(); ++worker) {
    for (uint32_t partition = bounds_[worker]; partition < bounds_[worker + 1]; ++partition) {
      pages.setHome(partition, writer.worker.nodeOfTeammate(worker), writer);
    }
  }
}

}  // namespace croupier
