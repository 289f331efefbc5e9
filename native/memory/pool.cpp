#include "memory/pool.h"

#include <algorithm>
#include <utility>

namespace croupier {
namespace {

constexpr size_t kMiB = 1024 * 1024;
// Free memory may stay warm this far past the limit. Without it, a full pool would fault for every large
// block that its holes are too small for.
constexpr size_t kWarmSlackBytes = 32 * kMiB;
constexpr size_t kWarmAheadBytes = 8 * kMiB;
constexpr size_t kCacheBlocks = 16;
// Smaller blocks come from a worker's cache. Larger ones must reuse the single holes that evicted pages
// leave.
constexpr size_t kCachedBytes = 2048;
// Pages of this size and more are kept from lying a power of two apart.
constexpr size_t kStaggeredBytes = 16 * 1024;
// Addresses this far apart share a set of the L1 cache.
constexpr size_t kAlignedBytes = 4096;
// The gaps between staggered blocks take up to this share of them.
constexpr size_t kGapShare = 256;

size_t arenaBytesFor(size_t limitBytes) { return roundUp(8 * limitBytes + 1024 * kMiB, 64 * kMiB); }

}  // namespace

Pool::Pool(System& system, const std::vector<NumaNode>& nodes, size_t limitBytes, size_t tailBytes,
           size_t arenaBytes)
    : system_(system),
      limitBytes_(limitBytes),
      arenaBytes_(arenaBytes > 0 ? roundUp(arenaBytes, System::kHugePageBytes) : arenaBytesFor(limitBytes)),
      spanBytes_(nodes.size() * arenaBytes_ + roundUp(tailBytes, System::kHugePageBytes)),
      base_(system.reserve(spanBytes_)) {
  try {
    system.commit(base_, nodes.size() * arenaBytes_);
  } catch (...) {
    system.unreserve(base_, spanBytes_);
    throw;
  }
  for (const NumaNode& node : nodes) {
    uint8_t* start = base_ + nodes_.size() * arenaBytes_;
    bound_ &= system.bind(start, arenaBytes_, node);
    nodes_.push_back(std::make_unique<Node>(system, start, arenaBytes_));
  }
}

Pool::~Pool() { system_.unreserve(base_, spanBytes_); }

bool Pool::tryReserve(size_t bytes, size_t keepFreeBytes) {
  size_t used = usedBytes();
  do {
    if (used + bytes + keepFreeBytes > limitBytes_) return false;
  } while (!usedBytes_.compare_exchange_weak(used, used + bytes));
  return true;
}

uint8_t* Pool::allocate(size_t length, unsigned node, BlockCache* cache) {
  const size_t bytes = blockBytes(length);
  CROUPIER_ASSERT(node < nodes() && bytes <= usedBytes());
  nodes_[node]->allocatedBytes += bytes;
  if (cache && bytes >= kStaggeredBytes && bytes % kAlignedBytes == 0) {
    // Pages fill at one pace, so if they lay a power of two apart, the lines being written would crowd into a
    // few cache sets. A gap before each staggers them; one after it would rejoin the free memory there.
    const size_t gapBytes = kGrainBytes * (bytes >= 3 * kStaggeredBytes ? 3 : 1);
    uint8_t* gap = take(gapBytes + bytes, node);
    nodes_[node]->arena.give(gap, gapBytes);
    return gap + gapBytes;
  }
  if (!cache || bytes > kCachedBytes) return take(bytes, node);
  if (cache->bytes < bytes) {
    if (cache->bytes > 0) nodes_[node]->arena.give(cache->next, std::exchange(cache->bytes, 0));
    *cache = {take(kCacheBlocks * bytes, node), kCacheBlocks * bytes};
  }
  cache->bytes -= bytes;
  return std::exchange(cache->next, cache->next + bytes);
}

uint8_t* Pool::take(size_t bytes, unsigned node) {
  uint8_t* block = nodes_[node]->arena.take(bytes);
  const size_t warmBytes = limitBytes_ + limitBytes_ / kGapShare + kWarmSlackBytes;
  const size_t mostBytes = warmBytes - std::min(warmBytes, yieldedBytes_.load(std::memory_order_relaxed));
  for (auto& other : nodes_) {
    const size_t resident = residentBytes();
    if (resident <= mostBytes) break;
    other->arena.cool(resident - mostBytes);
  }
  return block;
}

void Pool::shrink(uint8_t* block, size_t length, size_t newLength) {
  CROUPIER_ASSERT(newLength <= length);
  const size_t bytes = blockBytes(length) - blockBytes(newLength);
  if (bytes == 0) return;
  CROUPIER_ASSERT(block >= base_ && block < tail());
  Node& node = *nodes_[nodeOf(block)];
  CROUPIER_ASSERT(bytes <= node.allocatedBytes && bytes <= usedBytes());
  node.arena.give(block + blockBytes(newLength), bytes);
  node.allocatedBytes -= bytes;
  unreserve(bytes);
}

bool Pool::warmAhead(unsigned node) {
  if (residentBytes() + System::kHugePageBytes + yieldedBytes_ > limitBytes_) return false;
  // In proportion to what is in use, so that a server with little to do stays small.
  try {
    return nodes_[node]->arena.warmAhead(std::min(kWarmAheadBytes, allocatedBytes(node) / 2));
  } catch (const std::exception&) {
    return false;  // whoever needs the memory will hear why there is none
  }
}

void Pool::cool() {
  for (auto& node : nodes_) node->arena.cool(arenaBytes_);
}

size_t Pool::residentBytes() const {
  size_t bytes = 0;
  for (const auto& node : nodes_) bytes += node->arena.residentBytes();
  return bytes;
}

}  // namespace croupier
