// Croupier's own hash, as docs/hash.md defines it. Nothing here may ever change its result.
#include <utility>

#include "columns/blocks.h"
#include "common/cpu.h"
#include "partitioners/factory.h"
#include "partitioners/hash_words.h"

namespace croupier {
namespace {

constexpr uint32_t kSeed = 0x9E3779B9;

constexpr uint32_t mix(uint32_t x) {
  x = (x ^ x >> 16) * 0x7FEB352D;
  x = (x ^ x >> 15) * 0x846CA68B;
  return x ^ x >> 16;
}

// mix(0) is 0, so a word below 2^32 is its own digest.
constexpr uint32_t digestOf(uint64_t word) {
  return static_cast<uint32_t>(word) + mix(static_cast<uint32_t>(word >> 32));
}

// digestOf(residue::of(value)), worked out in 32-bit lanes.
template <class T>
uint32_t digestOfInteger(T value) {
  constexpr auto kGap = static_cast<uint32_t>(residue::kGap);
  const auto low = static_cast<uint32_t>(value);
  if constexpr (sizeof(T) <= 4) {
    const uint32_t negative = std::is_signed_v<T> ? 0 - (low >> 31) : 0;
    return low + (negative & (mix(UINT32_MAX) - kGap));
  } else if constexpr (std::is_signed_v<T>) {
    const auto high = static_cast<uint32_t>(value >> 32);
    const uint32_t gap = (0 - (high >> 31)) & kGap;
    return low - gap + mix(high - (low < gap));
  } else {
    const auto high = static_cast<uint32_t>(value >> 32);
    const uint32_t wraps = 0 - static_cast<uint32_t>((high == UINT32_MAX) & (low >= 0 - kGap));
    return low + (wraps & kGap) + mix(high & ~wraps);
  }
}

bool isInteger(const FlatType& type) { return type.kind == FlatKind::kInt || type.kind == FlatKind::kUint; }

void readDigests(const FlatColumn& key, size_t rows, uint32_t* digests) {
  if (isInteger(key.type)) {
    const DenseBlock block(key, rows);
    const uint8_t* values = block.data();
    visitIntegerType(key.type, [&]<class T>(T) {
      vectorFill(digests, rows, [=](size_t row) { return digestOfInteger(loadAt<T>(values, row)); });
    });
  } else {
    alignas(64) uint64_t words[kBlockRows];
    readWords(key, rows, words);
    vectorFill(digests, rows, [from = &words[0]](size_t row) { return digestOf(from[row]); });
  }
  forEachNull(key, rows, [=](size_t row) { digests[row] = digestOf(kNullWord); });
}

bool isOwnDigest(const FlatColumn& key) {
  return key.type.kind == FlatKind::kUint && key.type.width == 4 && !mayHaveNulls(key);
}

// The word of a struct or a list is that of the bytes of its values' words.
class NestedHasher final : public NestedKeyHasher {
 public:
  explicit NestedHasher(uint32_t partitions) : partitions_(partitions) {}

  void addFlat(const FlatColumn& column, size_t count) override {
    forEachBlock(count, [&](size_t firstRow, size_t rows) {
      const FlatColumn block = fromRow(column, firstRow);
      alignas(64) uint64_t words[kBlockRows];
      readWords(block, rows, words);
      forEachNull(block, rows, [&](size_t row) { words[row] = kNullWord; });
      for (size_t row = 0; row < rows; ++row) addWord(words[row]);
    });
  }

  void addNull() override { addWord(kNullWord); }

  void open(size_t count) override {
    states_.push_back(startOfBytes(8 * count));
    if (count == 0) addWord(0);  // no bytes are padded to 8
  }

  void close() override {
    const uint64_t word = states_.back();
    states_.pop_back();
    addWord(word);
  }

  PartitionId finish() override { return uint64_t{std::exchange(hash_, 0)} * partitions_ >> 32; }

 private:
  void addWord(uint64_t word) {
    if (states_.empty()) {
      hash_ = mix(hash_ + kSeed + digestOf(word));
    } else {
      states_.back() = absorb(states_.back(), word);
    }
  }

  uint32_t partitions_;
  uint32_t hash_ = 0;
  std::vector<uint64_t> states_;  // of the structs and lists that are open
};

class HashPartitioner final : public Partitioner {
 public:
  explicit HashPartitioner(uint32_t partitions) : count_(partitions) {}

  void route(std::span<const FlatColumn> keys, size_t totalRows, uint64_t,
             PartitionId* partitions) const override {
    forEachBlock(totalRows, [&](size_t firstRow, size_t rows) {
      const FlatColumn first = fromRow(keys[0], firstRow);
      if (keys.size() == 1 && isOwnDigest(first)) {
        return finish(DenseBlock(first, rows).data(), rows, partitions + firstRow);
      }
      alignas(64) uint32_t sums[kBlockRows];
      readDigests(first, rows, sums);
      for (const FlatColumn& key : keys.subspan(1)) addColumn(fromRow(key, firstRow), rows, sums);
      finish(reinterpret_cast<const uint8_t*>(sums), rows, partitions + firstRow);
    });
  }

  std::unique_ptr<NestedKeyHasher> nestedKeyHasher() const override {
    return std::make_unique<NestedHasher>(count_);
  }

 private:
  // A sum is what the next mix() takes, less the seed. So one column's digests are sums as they stand.
  static void addColumn(const FlatColumn& key, size_t rows, uint32_t* sums) {
    alignas(64) uint32_t digests[kBlockRows];
    readDigests(key, rows, digests);
    vectorFill(sums, rows,
               [=, from = &digests[0]](size_t row) { return mix(kSeed + sums[row]) + from[row]; });
  }

  // The partition is hash * count >> 32.
  void finish(const uint8_t* sums, size_t rows, PartitionId* partitions) const {
    const auto hashAt = [=](size_t row) { return mix(kSeed + loadAt<uint32_t>(sums, row)); };
    const uint32_t count = count_;
    if (count > 1 && std::has_single_bit(count)) {
      const int shift = 32 - std::countr_zero(count);
      return vectorFill(partitions, rows, [=](size_t row) { return hashAt(row) >> shift; });
    }
    vectorFill(partitions, rows, [=](size_t row) {
      const uint32_t hash = hashAt(row);
      return ((hash >> 16) * count + ((hash & 0xFFFF) * count >> 16)) >> 16;  // no lane needs 64 bits
    });
  }

  uint32_t count_;
};

}  // namespace

PartitionerPtr makeHashPartitioner(uint32_t partitions) {
  return std::make_shared<HashPartitioner>(partitions);
}

}  // namespace croupier
