#include <gtest/gtest.h>

#include <random>

#include "test/scatter_support.h"

namespace croupier {
namespace {

constexpr size_t kMiB = 1024 * 1024;

TEST(ExtentSet, MergesNeighboursAndTakesTheBestFit) {
  ExtentSet free;
  free.add({0, 100});
  free.add({300, 50});
  free.add({200, 20});
  EXPECT_EQ(free.takeBestFit(30)->start, 300u);
  EXPECT_FALSE(free.takeBestFit(101));
  EXPECT_EQ(free.add({100, 100}).bytes, 220u);
  EXPECT_EQ(free.takeBestFit(30, 64)->bytes, 64u);
  EXPECT_EQ(free.bytes(), 220u - 64 + 20);
}

TEST(Pool, KeepsToItsBudget) {
  Machine machine(kMiB, 1);
  EXPECT_FALSE(machine.pool.tryReserve(kMiB, 1));
  EXPECT_TRUE(machine.pool.tryReserve(kMiB));
  EXPECT_FALSE(machine.pool.tryReserve(1));
  uint8_t* block = machine.pool.allocate(kMiB, 0);
  for (size_t at = 0; at < kMiB; at += kMiB / 4) machine.pool.free(block + at, kMiB / 4);
  EXPECT_EQ(machine.pool.usedBytes(), 0u);
}

TEST(Pool, ReusesWarmMemoryWithoutZeroingAndGivesItBackWhenCooled) {
  Machine machine(16 * kMiB, 1);
  Pool& pool = machine.pool;
  EXPECT_EQ(pool.residentBytes(), 0u);
  pool.overdraw(2 * Pool::blockBytes(kMiB));
  uint8_t* block = pool.allocate(kMiB, 0);
  block[100] = 7;
  pool.free(block, kMiB);
  ASSERT_EQ(pool.allocate(kMiB, 0), block);
  EXPECT_EQ(block[100], 7);
  pool.free(block, kMiB);
  pool.cool();
  EXPECT_EQ(pool.residentBytes(), 0u);
  EXPECT_EQ(block[100], 0);
}

TEST(Pool, JoinsWarmAndColdMemoryWhenItsArenaIsSmall) {
  const auto system = makeSystem(1);
  Pool pool(*system, system->topology(), 8 * kMiB, 0, 8 * kMiB);
  for (size_t bytes : {4 * kMiB, 8 * kMiB}) {
    ASSERT_TRUE(pool.tryReserve(bytes));
    uint8_t* block = pool.allocate(bytes, 0);
    std::memset(block, 1, bytes);
    pool.free(block, bytes);
  }
  EXPECT_EQ(pool.residentBytes(), 8 * kMiB);
}

TEST(Pool, PacksBlocksThatDoNotDivideAHugePage) {
  Machine machine(128 * kMiB, 1);
  for (int block = 0; block < 100; ++block) {
    machine.pool.overdraw(Pool::blockBytes(kMiB / 2));
    machine.pool.allocate(kMiB / 2, 0);
  }
  EXPECT_LE(machine.pool.residentBytes(), 54 * kMiB);
}

// Blocks of all sizes come and go on several threads. None may overlap another or be cooled while in use.
TEST(Pool, KeepsBlocksApartAndStaysNearItsLimitUnderChurn) {
  Machine machine(32 * kMiB, 4, 2);
  Pool& pool = machine.pool;
  machine
      .start([&](Worker& first) {
        first.onEveryWorker([&](size_t index, Worker& worker) {
          std::mt19937 random(index);
          std::vector<MutableBytes> held;
          const auto freeOne = [&] {
            std::swap(held[random() % held.size()], held.back());
            const MutableBytes block = held.back();
            EXPECT_TRUE(block.front() == index + 1 && block.back() == index + 1);
            pool.free(block.data(), block.size());
            held.pop_back();
          };
          for (int step = 0; step < 3000; ++step) {
            const size_t length = 1 + random() % (size_t{64} << random() % 17);
            if (step % 1000 == 999) pool.cool();
            if (!pool.tryReserve(Pool::blockBytes(length))) {
              if (!held.empty()) freeOne();
              continue;
            }
            held.emplace_back(pool.allocate(length, worker.node(), &worker.blocks), length);
            EXPECT_EQ(pool.nodeOf(held.back().data()), worker.node());
            held.back().front() = held.back().back() = index + 1;
            if (random() % 3 == 0) freeOne();
          }
          while (!held.empty()) freeOne();
        });
      })
      .get();
  EXPECT_EQ(pool.usedBytes(), 0u);
  EXPECT_LE(pool.residentBytes(), 66 * kMiB);
}

TEST(WorkerPool, RunsEachTaskOnceWhileJobsAndGangsInterleave) {
  Machine machine(kMiB, 6);
  std::vector<std::atomic<int>> runs(200);
  std::vector<std::future<void>> jobs;
  for (int job = 0; job < 40; ++job) {
    jobs.push_back(machine.start([&](Worker& worker) {
      worker.parallelFor(runs.size(), [&](size_t index, Worker&) { ++runs[index]; });
      std::atomic<unsigned> arrived{0};
      worker.onEveryWorker([&](size_t index, Worker& member) {
        EXPECT_EQ(index, member.index());
        for (++arrived; arrived < member.teamSize();) std::this_thread::yield();
      });
    }));
  }
  for (auto& job : jobs) job.get();
  for (const auto& count : runs) EXPECT_EQ(count, 40);
}

TEST(WorkerPool, CarriesATasksExceptionToItsJob) {
  Machine machine(kMiB, 3);
  auto job = machine.start([](Worker& worker) {
    worker.parallelFor(100, [](size_t index, Worker&) {
      if (index == 57) throw std::range_error("57");
    });
  });
  EXPECT_THROW(job.get(), std::range_error);
}

}  // namespace
}  // namespace croupier
