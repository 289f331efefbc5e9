#pragma once

#include <optional>
#include <string_view>

#include "strategies/scatter_job.h"

namespace croupier {

enum class Strategy {
  kAuto,
  kOnDemand,
  kSmb,
  kSmbBatched,
  kSmbLockFree,
  kSmbLockFreeBatched,
  kRadix,
  kHybrid,
  kCmp,
  kCmpUnits,
  kLocalPages,
  kRouted,
};

std::string_view nameOf(Strategy strategy);
std::optional<Strategy> strategyNamed(std::string_view name);

// Puts every row of the job on the shuffle's pages, and says which strategy did. A shuffle keeps to one
// strategy, or to kAuto. Any number of jobs may run on it at once. kRouted needs a pooled worker.
Strategy scatter(Strategy strategy, ScatterJob& job, Worker& worker);

// What kAuto does for this job.
Strategy chooseStrategy(const ScatterJob& job, Worker& worker);

void scatterRouted(ScatterJob& job, Worker& worker);

}  // namespace croupier
