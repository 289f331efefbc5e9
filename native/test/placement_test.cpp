// Asks the kernel where pages and workers really are. It needs two nodes: scripts/check-numa.sh has them.
#include <gtest/gtest.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "test/scatter_support.h"

namespace croupier {
namespace {

TEST(Placement, WorkersAndRoutedPagesAreOnTheirNodes) {
  Machine machine(64 << 20, 4);
  if (machine.nodes.size() < 2 || !machine.pool.bound()) GTEST_SKIP() << "This machine has one node to offer";

  std::vector<unsigned> workerNodes(4);
  machine
      .start([&](Worker& first) {
        first.onEveryWorker([&](size_t index, Worker& worker) {
          syscall(SYS_getcpu, nullptr, &workerNodes[index], nullptr);
          EXPECT_EQ(workerNodes[index], machine.nodes[worker.node()].id);
        });
      })
      .get();
  EXPECT_NE(workerNodes.front(), workerNodes.back());

  // Binding, not the first touch, decides: this one thread touches a block of every node.
  const auto nodeAt = [](void* address) {
    int node = -1;
    syscall(SYS_move_pages, 0, 1, &address, nullptr, &node, 0);
    return static_cast<unsigned>(node);
  };
  for (unsigned node = 0; node < machine.nodes.size(); ++node) {
    machine.pool.overdraw(4096);
    uint8_t* block = machine.pool.allocate(4096, node);
    *block = 1;
    EXPECT_EQ(nodeAt(block), machine.nodes[node].id);
  }

  std::vector<uint8_t> body(8 << 20);
  for (size_t row = 0; row < body.size() / 4; ++row) store<uint32_t>(&body[4 * row], row);
  TupleShuffle shuffle(machine, {4, false, 0}, 16, 65536);
  shuffle.write(body, Strategy::kRouted, Source::kMorselBytes).get();
  shuffle.flush();
  const auto pages = shuffle.pages.published().collect();
  EXPECT_GE(pages.size(), 128u);
  for (const PageBlock& page : pages) EXPECT_EQ(nodeAt(page.block), workerNodes[page.partition / 4]);
}

}  // namespace
}  // namespace croupier
