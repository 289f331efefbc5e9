// Each strategy is a way to share morsels among workers, an outlet, and a way to claim room.
#include "strategies/strategy.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "strategies/buffered_outlet.h"
#include "strategies/local_outlet.h"
#include "strategies/planned_outlet.h"

namespace croupier {
namespace {

using Flush = BufferedOutlet::Flush;

constexpr std::pair<std::string_view, Strategy> kNames[] = {
    {"auto", Strategy::kAuto},
    {"on-demand", Strategy::kOnDemand},
    {"smb", Strategy::kSmb},
    {"smb-batched", Strategy::kSmbBatched},
    {"smb-lock-free", Strategy::kSmbLockFree},
    {"smb-lock-free-batched", Strategy::kSmbLockFreeBatched},
    {"radix", Strategy::kRadix},
    {"hybrid", Strategy::kHybrid},
    {"cmp", Strategy::kCmp},
    {"cmp-units", Strategy::kCmpUnits},
    {"local-pages", Strategy::kLocalPages},
    {"routed", Strategy::kRouted},
};

// Every worker that joins in gets a writer, and takes morsels until there are none.
template <class Work>
void onEachShare(ScatterJob& job, Worker& worker, Sync sync, Work work) {
  worker.parallelFor(job.shares(worker), [&](size_t, Worker& helper) { job.write(helper, sync, work); });
}

template <class Work>
void forEachMorsel(ScatterJob& job, PageWriter& out, Work work) {
  Worker& worker = out.writer.worker;
  for (auto index = job.nextMorsel(); index;) {
    // Taking the next morsel early lets its reading overlap this one's writing, but not at others' expense.
    const auto next = job.morselsLeft() >= worker.teamSize() ? job.nextMorsel() : std::nullopt;
    Morsel morsel = job.source.load(*index, worker.morsel);
    morsel.upcoming = next ? job.source.place(*next) : nullptr;
    work(morsel);
    job.placed(*index);
    index = next ? next : job.nextMorsel();
  }
}

void drainInto(Outlet&& outlet, ScatterJob& job, PageWriter& out) {
  while (const auto index = job.nextMorsel()) {
    job.source.forEachPiece(*index, out.writer.worker.morsel,
                            [&](const Morsel& piece) { outlet.scatter(piece); });
    job.placed(*index);
  }
  outlet.finish();
}

void onDemand(ScatterJob& job, Worker& worker) {
  onEachShare(job, worker, Sync::kLocked, [&](PageWriter& out) {
    forEachMorsel(job, out, [&](const Morsel& morsel) {
      for (size_t row = 0; row < morsel.rows; ++row) {
        out.appendRow(morsel.partitions[row], rowAt(out.shape, morsel, row));
      }
    });
  });
}

void buffered(ScatterJob& job, Worker& worker, Sync sync, Flush flush) {
  onEachShare(job, worker, sync, [&](PageWriter& out) {
    drainInto(BufferedOutlet(out, flush, 0, job.pages.partitions()), job, out);
  });
}

void localPages(ScatterJob& job, Worker& worker) {
  onEachShare(job, worker, Sync::kLocked,
              [&](PageWriter& out) { drainInto(LocalOutlet(out, job.shuffle.local), job, out); });
}

void hybrid(ScatterJob& job, Worker& worker) {
  onEachShare(job, worker, Sync::kLocked, [&](PageWriter& out) {
    PlannedOutlet outlet(out, out.writer.worker.scratch[0], out.writer.worker.scratch[1]);
    forEachMorsel(job, out, [&](const Morsel& morsel) {
      outlet.count(morsel, false);
      outlet.reserve();
      outlet.write(morsel, out.writer.worker);
      outlet.finish();
    });
  });
}

// Morsels `first` up to `end` are counted whole, then all their room is claimed, then they are written.
void radixRound(ScatterJob& job, Worker& worker, size_t first, size_t end) {
  struct Share {
    explicit Share(PageWriter writer) : out(writer), outlet(out, cursors, counts) {}
    Buffer cursors, counts;
    PageWriter out;
    PlannedOutlet outlet;
  };
  std::deque<Share> shares;
  while (shares.size() < job.shares(worker)) shares.emplace_back(job.writerFor(worker, Sync::kLocked));
  const auto inEachShare = [&](auto work) {
    worker.parallelFor(shares.size(), [&](size_t share, Worker& helper) {
      for (size_t index = first + share; index < end; index += shares.size()) {
        work(shares[share].outlet, job.source.load(index, helper.morsel), helper);
      }
    });
  };
  inEachShare([](PlannedOutlet& outlet, const Morsel& morsel, Worker&) { outlet.count(morsel, true); });
  for (Share& share : shares) share.outlet.reserve();
  inEachShare(
      [](PlannedOutlet& outlet, const Morsel& morsel, Worker& helper) { outlet.write(morsel, helper); });
  for (Share& share : shares) {
    share.outlet.finish();
    job.crossNodeBytes += share.out.writer.crossNodeBytes;
  }
  for (size_t index = first; index < end; ++index) job.placed(index);
}

// A plan for variable rows keeps ten bytes a row outside the pool, so a vast batch of them takes rounds.
void radix(ScatterJob& job, Worker& worker) {
  const size_t roundRows = job.source.shape().variable ? size_t{1} << 21 : SIZE_MAX;
  const auto& morsels = job.source.morsels();
  for (size_t first = 0, end = 0; first < morsels.size(); first = end) {
    for (size_t rows = 0; end < morsels.size() && rows < roundRows; ++end) rows += morsels[end].rows;
    radixRound(job, worker, first, end);
  }
}

// Morsels are dealt to units. Each of a unit's workers reads all of them, and keeps its range of partitions.
void collaborative(ScatterJob& job, Worker& worker, size_t unitSize) {
  const size_t partitions = job.pages.partitions(), morsels = job.source.morsels().size();
  const size_t ranges = std::min({unitSize, partitions, size_t{worker.teamSize()}});
  const size_t units = std::min(worker.teamSize() / std::min<size_t>(unitSize, worker.teamSize()), morsels);
  worker.parallelFor(units * ranges, [&](size_t task, Worker& helper) {
    const size_t unit = task / ranges, range = task % ranges;
    const uint32_t first = partitions * range / ranges, end = partitions * (range + 1) / ranges;
    job.write(helper, Sync::kLocked, [&](PageWriter& out) {
      BufferedOutlet outlet(out, Flush::kBatched, first, end);
      for (size_t index = unit; index < morsels; index += units) {
        const Morsel morsel = job.source.load(index, helper.morsel);
        outlet.scatter(
            morsel, select(morsel, helper.scratch[2], [=](uint32_t id) { return id - first < end - first; }));
        if (range + 1 == ranges) job.placed(index);
      }
      outlet.finish();
    });
  });
}

}  // namespace

std::string_view nameOf(Strategy strategy) {
  for (const auto& [name, named] : kNames) {
    if (named == strategy) return name;
  }
  return {};
}

std::optional<Strategy> strategyNamed(std::string_view name) {
  for (const auto& [known, strategy] : kNames) {
    if (known == name) return strategy;
  }
  return std::nullopt;
}

Strategy scatter(Strategy strategy, ScatterJob& job, Worker& worker) {
  switch (strategy) {
    case Strategy::kAuto:
      return scatter(chooseStrategy(job, worker), job, worker);
    case Strategy::kOnDemand:
      onDemand(job, worker);
      break;
    case Strategy::kSmb:
      buffered(job, worker, Sync::kLocked, Flush::kOneByOne);
      break;
    case Strategy::kSmbBatched:
      buffered(job, worker, Sync::kLocked, Flush::kBatched);
      break;
    case Strategy::kSmbLockFree:
      buffered(job, worker, Sync::kLockFree, Flush::kOneByOne);
      break;
    case Strategy::kSmbLockFreeBatched:
      buffered(job, worker, Sync::kLockFree, Flush::kBatched);
      break;
    case Strategy::kRadix:
      radix(job, worker);
      break;
    case Strategy::kHybrid:
      hybrid(job, worker);
      break;
    case Strategy::kCmp:
      collaborative(job, worker, worker.teamSize());
      break;
    case Strategy::kCmpUnits:
      collaborative(job, worker, std::ceil(std::sqrt(worker.teamSize())));
      break;
    case Strategy::kLocalPages:
      localPages(job, worker);
      break;
    case Strategy::kRouted:
      scatterRouted(job, worker);
      break;
  }
  return strategy;
}

}  // namespace croupier
