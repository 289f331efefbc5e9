#include "rows/tuple_source.h"

#include <algorithm>
#include <string>

#include "common/error.h"
#include "pages/page.h"

namespace croupier {
namespace {

using std::to_string;

// Fills in the offsets and gathers the keys of variable tuples. Each offset depends on the length before it;
// the inner loop guesses that a length repeats, which lets the CPU run ahead of that chain.
template <class Key>
void indexTuples(const uint8_t* records, uint32_t rows, uint32_t* offsets, Key* keys) {
  uint32_t at = 0;
  for (uint32_t row = 0; row < rows;) {
    const uint32_t length = load<uint32_t>(records + at + sizeof(Key));
    do {
      offsets[row] = at;
      keys[row] = load<Key>(records + at);
      at += sizeof(Key) + 4 + length;
    } while (++row < rows && load<uint32_t>(records + at + sizeof(Key)) == length);
  }
  offsets[rows] = at;
}

}  // namespace

TupleSource::TupleSource(std::span<const Bytes> parts, std::shared_ptr<const Partitioner> partitioner,
                         Options options)
    : Source(options.shape), partitioner_(std::move(partitioner)), options_(options) {
  for (Bytes part : parts) shape_.variable ? splitVariable(part) : splitFixed(part);
  if (!partitioner_->refusesKeys()) return;
  MorselBuffers buffers;
  for (size_t index = 0; index < morsels_.size(); ++index) {
    const auto [morsel, keys] = open(index, buffers);
    partitioner_->check({&keys, 1}, morsel.rows);
  }
}

void TupleSource::addMorsel(const uint8_t* records, MorselSize size) {
  starts_.push_back({records, options_.ordinal});
  morsels_.push_back(size);
  options_.ordinal += size.rows;
}

void TupleSource::splitFixed(Bytes part) {
  const size_t width = shape_.fixedBytes, rows = part.size() / width;
  if (part.size() % width != 0) {
    throw Error("invalid-batch", "The body holds " + to_string(part.size()) + " bytes, which is " +
                                     to_string(rows) + " tuples of " + to_string(width) + " bytes and " +
                                     to_string(part.size() % width) +
                                     " bytes over. Send whole tuples, or check the shuffle's tupleBytes.");
  }
  const size_t step = std::max<size_t>(1, options_.morselBytes / width);
  for (size_t row = 0; row < rows; row += step) {
    addMorsel(part.data() + row * width, {static_cast<uint32_t>(std::min(step, rows - row)), 0});
  }
}

void TupleSource::splitVariable(Bytes part) {
  const uint8_t* bytes = part.data();
  const size_t head = shape_.recordHeadBytes(), size = part.size();
  const auto lengthAt = [&](size_t at) { return croupier::load<uint32_t>(bytes + at + head - 4); };
  size_t at = 0;
  while (at + head <= size) {
    const size_t start = at, stop = std::min(size - head + 1, start + options_.morselBytes);
    size_t last = at;
    uint32_t rows = 0;
    while (at < stop) {
      const uint32_t length = lengthAt(at);
      do {
        __builtin_prefetch(bytes + at + 1024);
        last = at;
        at += head + length;
        ++rows;
      } while (at < stop && lengthAt(at) == length);
    }
    if (at > size) {
      throw Error("invalid-batch", "The tuple at byte " + to_string(last) + " declares a payload of " +
                                       to_string(lengthAt(last)) + " bytes, but only " +
                                       to_string(size - last - head) +
                                       " follow. Send whole tuples: key, u32 length, payload.");
    }
    addMorsel(bytes + start, {rows, static_cast<uint32_t>(at - start - rows * head)});
  }
  if (at < size) {
    throw Error("invalid-batch", "The body ends " + to_string(size - at) + " bytes into the tuple at byte " +
                                     to_string(at) + ", whose key and length alone take " + to_string(head) +
                                     ". Send whole tuples: key, u32 length, payload.");
  }
}

std::pair<Morsel, FlatColumn> TupleSource::open(size_t index, MorselBuffers& buffers) const {
  Morsel morsel{starts_[index].records, nullptr, nullptr, morsels_[index].rows};
  FlatColumn keys;
  keys.type.kind = FlatKind::kUint;
  keys.type.width = options_.keyBytes;
  keys.values = morsel.records;
  keys.stride = shape_.fixedBytes;
  if (shape_.variable) {
    auto* offsets = buffers.offsets.room<uint32_t>(morsel.rows + 1);
    void* gathered = buffers.spare.room<uint64_t>(morsel.rows);
    if (options_.keyBytes == 4) {
      indexTuples(morsel.records, morsel.rows, offsets, static_cast<uint32_t*>(gathered));
    } else {
      indexTuples(morsel.records, morsel.rows, offsets, static_cast<uint64_t*>(gathered));
    }
    morsel.offsets = offsets;
    keys.values = static_cast<const uint8_t*>(gathered);
  }
  return {morsel, keys};
}

Morsel TupleSource::load(size_t index, MorselBuffers& buffers) const {
  auto [morsel, keys] = open(index, buffers);
  auto* partitions = buffers.partitions.room<PartitionId>(morsel.rows);
  partitioner_->route({&keys, 1}, morsel.rows, starts_[index].ordinal, partitions);
  morsel.partitions = partitions;
  return morsel;
}

size_t postedBytes(Bytes bytes) {
  const PageView page(bytes);
  return size_t{page.rows()} * (page.slotBytes() - 4) + page.dataBytes();
}

void writePosted(Bytes bytes, uint8_t* to) {
  const PageView page(bytes);
  const size_t keyBytes = page.slotBytes() - 8;
  for (size_t row = 0; row < page.rows(); ++row) {
    const Bytes data = page.data(row);
    copyShort(to, page.slot(row), keyBytes);
    store<uint32_t>(to + keyBytes, data.size());
    copyShort(to + keyBytes + 4, data.data(), data.size());
    to += keyBytes + 4 + data.size();
  }
}

}  // namespace croupier
