// Posts any bytes as tuples. They must be taken exactly when a plain model takes them, and then the morsels
// are the same bytes, cut between tuples.
//
//   input   | u8 options | u8 morsel size | u8 length of the first part | first part | second part |
#include <algorithm>
#include <optional>

#include "common/error.h"
#include "fuzz/target.h"
#include "partitioners/factory.h"
#include "rows/tuple_source.h"

namespace croupier::fuzz {
namespace {

using Data = std::vector<uint8_t>;

constexpr uint32_t kPartitions = 7;

TupleSource::Options optionsOf(uint8_t options, uint8_t morselSize) {
  const uint32_t keyBytes = options & 1 ? 8 : 4;
  const bool variable = (options & 6) != 6;
  return {{variable ? keyBytes : keyBytes + options / 8, variable, 0}, keyBytes, 0, 64u + morselSize};
}

// The tuples of the parts, unless one is cut short.
std::optional<std::vector<Bytes>> modelTuples(std::span<const Bytes> parts, RowShape shape) {
  std::vector<Bytes> tuples;
  for (Bytes left : parts) {
    while (!left.empty()) {
      uint64_t bytes = shape.rowHeadBytes();
      if (shape.variable && bytes <= left.size()) bytes += load<uint32_t>(&left[shape.fixedBytes]);
      if (bytes > left.size()) return std::nullopt;
      tuples.push_back(left.first(bytes));
      left = left.subspan(bytes);
    }
  }
  return tuples;
}

void compare(const TupleSource& source, const std::vector<Bytes>& tuples, uint32_t keyBytes) {
  const RowShape shape = source.shape();
  size_t next = 0;
  for (size_t index = 0; index < source.morsels().size(); ++index) {
    MorselBuffers buffers;
    const Morsel morsel = source.load(index, buffers);
    require(morsel.rows > 0 && morsel.rows == source.morsels()[index].rows, "a morsel has its rows");
    require(next + morsel.rows <= tuples.size(), "no tuple is made up");
    size_t at = 0;
    for (size_t row = 0; row < morsel.rows; ++row) {
      const Bytes tuple = tuples[next++];
      require(std::equal(tuple.begin(), tuple.end(), morsel.encoded + at), "a row is its tuple");
      at += tuple.size();
      require(!shape.variable || morsel.offsets[row + 1] == at, "offsets lie between tuples");
      const uint64_t key = keyBytes == 4 ? load<uint32_t>(tuple.data()) : load<uint64_t>(tuple.data());
      require(morsel.partitions[row] == key % kPartitions, "a tuple goes where its key says");
    }
    require(at == morsel.rows * shape.rowHeadBytes() + source.morsels()[index].dataBytes, "sizes are exact");
  }
  require(next == tuples.size(), "no tuple is lost");
}

}  // namespace

std::vector<Data> makeSeeds() {
  std::vector<Data> seeds;
  for (uint8_t options = 0; options < 40; ++options) {
    const RowShape shape = optionsOf(options, 0).shape;
    Data& seed = seeds.emplace_back(Data{options, options, 0});
    for (uint8_t tuple = 0; tuple < 20; ++tuple) {
      const uint8_t length = tuple * options % 90;
      seed.insert(seed.end(), shape.fixedBytes, tuple);
      if (shape.variable) seed.insert(seed.end(), {length, 0, 0, 0});
      if (shape.variable) seed.insert(seed.end(), length, 'x');
      if (tuple == 1) seed[2] = seed.size() - 3;
    }
  }
  return seeds;
}

bool tryInput(Bytes input) {
  if (input.size() < 3) return false;
  const TupleSource::Options options = optionsOf(input[0], input[1]);
  const auto cut = input.begin() + std::min<size_t>(3 + input[2], input.size());
  // Copies of their own, so that ASan sees a step from one part into the next.
  const Data first(input.begin() + 3, cut), second(cut, input.end());
  const Bytes parts[] = {first, second};
  const auto tuples = modelTuples(parts, options.shape);
  std::optional<TupleSource> source;
  try {
    source.emplace(parts, makeModuloPartitioner(kPartitions), options);
  } catch (const Error&) {
    require(!tuples, "whole tuples are taken");
    return false;
  }
  require(tuples.has_value(), "a cut tuple is refused");
  compare(*source, *tuples, options.keyBytes);
  return true;
}

}  // namespace croupier::fuzz
