// Posts any messages under any schema. Whatever is taken must come out as Arrow that is taken again, and
// gives the same rows.
//
//   input     | choices of a schema | message | message | ...
//   message   | dictionary + 1 | flags | rows | nodes | buffers | variadic counts | u16 length | body |
//   list      | u8 count | number | number | ...
//   number    | u16 |   or   | 0xffff | u64 |
#include "arrow/encode/first_dictionaries.h"
#include "fuzz/target.h"
#include "test/arrow_support.h"

namespace croupier::fuzz {
namespace {

using namespace arrow;
using namespace arrow::support;

constexpr SizeLimits kLimits = {1 << 14, 1 << 15};
constexpr uint64_t kLongNumber = 0xffff;

uint64_t readNumber(Choices& from, size_t bytes) {
  uint64_t number = 0;
  for (size_t i = 0; i < bytes; ++i) number |= uint64_t{from.byte()} << (8 * i);
  return number;
}

uint64_t readNumber(Choices& from) {
  const uint64_t number = readNumber(from, 2);
  return number == kLongNumber ? readNumber(from, 8) : number;
}

OwnedMessage readMessage(Choices& from, size_t dictionaries) {
  OwnedMessage message;
  message.dictionary = from.below(dictionaries + 1) - 1;
  const uint32_t flags = from.byte();
  message.delta = flags & 1;
  message.bigEndian = flags & 2;
  message.unionValidity = flags & 4;
  message.rows = readNumber(from) % (uint64_t{1} << 31);
  for (std::vector<uint64_t>* list : {&message.nodes, &message.buffers, &message.variadic}) {
    list->resize(from.byte());
    for (uint64_t& number : *list) number = readNumber(from);
  }
  const Bytes body = from.take(readNumber(from, 2));
  message.body.assign(body.begin(), body.end());
  return message;
}

void writeMessage(const OwnedMessage& message, Data& to) {
  const auto number = [&](uint64_t value) { to.insert(to.end(), {uint8_t(value), uint8_t(value >> 8)}); };
  to.insert(to.end(), {uint8_t(message.dictionary + 1), 0});
  number(message.rows);
  for (const std::vector<uint64_t>* list : {&message.nodes, &message.buffers, &message.variadic}) {
    to.push_back(list->size());
    for (const uint64_t value : *list) number(value);
  }
  number(message.body.size());
  to.insert(to.end(), message.body.begin(), message.body.end());
}

}  // namespace

std::vector<Data> makeSeeds() {
  std::vector<Data> seeds;
  for (uint32_t number = 0; number < 300; ++number) {
    RowMaker maker(number);
    const Data choices = maker.bytes(500);
    Choices from = {choices};
    const Shuffle shuffle(chooseSchema(from));
    Data& seed = seeds.emplace_back(choices.begin(), choices.end() - from.left.size());
    std::vector<Row> rows;
    while (rows.size() <= number % 5) rows.push_back(maker.row(shuffle.layout()));
    for (const OwnedMessage& message : shuffle.decode(rows, 3, number % 3 ? 1 << 20 : 50))
      writeMessage(message, seed);
  }
  return seeds;
}

bool tryInput(Bytes input) {
  Choices from = {input};
  const Shuffle shuffle(chooseSchema(from));
  const size_t dictionaries = shuffle.layout().dictionaries().size();
  std::vector<OwnedMessage> messages;
  while (!from.left.empty()) messages.push_back(readMessage(from, dictionaries));
  std::unique_ptr<ArrowSource> source;
  FoundDictionaries found;
  try {
    source = shuffle.open(messages, kLimits);
    found = firstDictionaries(source->batches(), shuffle.nothingRemembered(), {1'000, 4'000}, kLimits);
  } catch (const Error&) {
    return false;
  }
  std::vector<Data> remembered;
  for (const auto& entries : found) remembered.push_back(entries.value_or(Data()));
  const std::vector<Row> rows = shuffle.rowsOf(*source);
  require(shuffle.encode(shuffle.decode(rows, 50, 4'096, 0xee, remembered)) == rows,
          "rows survive a round trip");
  return true;
}

}  // namespace croupier::fuzz
