// A pool, workers and a page manager, wired as the addon wires them.
#pragma once

#include <deque>
#include <future>
#include <mutex>

#include "partitioners/factory.h"
#include "rows/tuple_source.h"
#include "strategies/strategy.h"
#include "workers/worker_pool.h"

namespace croupier {

struct Machine {
  Machine(size_t memoryBytes, unsigned threads, unsigned pretendNodes = 0)
      : system(makeSystem(pretendNodes)),
        nodes(system->topology()),
        pool(*system, nodes, memoryBytes),
        workers(*system, nodes, threads) {}

  std::future<void> start(std::function<void(Worker&)> work) {
    std::lock_guard lock(tasksMutex);
    auto& task = tasks.emplace_back(std::move(work));
    auto result = task.get_future();
    workers.submit([&task](Worker& worker) { task(worker); });
    return result;
  }

  std::unique_ptr<System> system;
  std::vector<NumaNode> nodes;
  Pool pool;
  // They outlive the workers. TSan cannot see how libstdc++ counts an exception's owners, so it would report
  // a race if a worker were the last.
  std::deque<std::packaged_task<void(Worker&)>> tasks;
  std::mutex tasksMutex;
  WorkerPool workers;
};

// Tuples with 4-byte keys under `modulo`.
struct TupleShuffle {
  TupleShuffle(Machine& machine, RowShape shape, uint32_t partitions, uint32_t pageBytes,
               Balancer balancer = Balancer::kMovingAverage, bool parks = true)
      : machine(machine),
        partitioner(makeModuloPartitioner(partitions)),
        all(machine.pool, *machine.system, {shape, pageBytes, balancer, parks},
            std::vector<uint64_t>(partitions)) {}

  // `batch` must outlive the result.
  std::future<void> write(Bytes batch, Strategy strategy, uint32_t morselBytes,
                          std::optional<Kernel> kernel = {}) {
    return machine.start([=, this](Worker& worker) {
      const TupleSource source({&batch, 1}, partitioner, {pages.shape(), 4, 0, morselBytes});
      machine.pool.overdraw(2 * batch.size());
      Allowance allowance(machine.pool, 2 * batch.size());
      ScatterJob job(source, all, allowance);
      job.kernel = kernel.value_or(job.kernel);
      scatter(strategy, job, worker);
      crossNodeBytes += job.crossNodeBytes;
    });
  }

  void flush() {
    machine.start([this](Worker& worker) { all.flush(0, 0, worker); }).get();
  }

  Machine& machine;
  PartitionerPtr partitioner;
  ShufflePages all;
  PageManager& pages = all.shared;
  std::atomic<size_t> crossNodeBytes{0};
};

}  // namespace croupier
