#include "strategies/grouping.h"

#include <array>
#include <numeric>

namespace croupier {
namespace {

// Calls place(row, position) for every row.
template <class Place>
void forEachInGroupOrder(const Morsel morsel, Place place) {
  std::array<uint32_t, 256> next{};
  for (size_t row = 0; row < morsel.rows; ++row) ++next[morsel.partitions[row] >> 8];
  std::exclusive_scan(next.begin(), next.end(), next.begin(), 0u);
  for (size_t row = 0; row < morsel.rows; ++row) place(row, next[morsel.partitions[row] >> 8]++);
}

}  // namespace

Selection orderByGroup(const Morsel& morsel, Buffer& buffer) {
  auto* order = buffer.room<uint32_t>(morsel.rows);
  forEachInGroupOrder(morsel, [=](size_t row, size_t position) { order[position] = row; });
  return {order, morsel.rows};
}

Morsel copyByGroup(const Morsel& morsel, size_t width, Buffer& buffer) {
  const size_t partitionsAt = roundUp(morsel.rows * width, 8);
  auto* encoded = buffer.room<uint8_t>(partitionsAt + morsel.rows * sizeof(PartitionId));
  auto* partitions = reinterpret_cast<PartitionId*>(encoded + partitionsAt);
  forEachInGroupOrder(morsel, [=](size_t row, size_t position) {
    partitions[position] = morsel.partitions[row];
    copyShort(encoded + position * width, morsel.encoded + row * width, width);
  });
  return {encoded, nullptr, partitions, morsel.rows};
}

}  // namespace croupier
