#include <gtest/gtest.h>

#include "arrow/read/utf8.h"
#include "test/arrow_support.h"

namespace croupier::arrow::support {
namespace {

struct Sample {
  RowMaker maker;
  Data choices = maker.bytes(200);
  Shuffle shuffle = Shuffle([this] {
    Choices from = {choices};
    return chooseSchema(from);
  }());
  std::vector<Row> rows;

  Sample(uint32_t seed, size_t count) : maker(seed) {
    while (rows.size() < count) rows.push_back(maker.row(shuffle.layout()));
  }
};

TEST(ArrowRows, SurviveDecodingAndEncoding) {
  for (uint32_t seed = 0; seed < 300; ++seed) {
    const Sample sample(seed, 1 + seed * 7 % 600);
    const auto messages = sample.shuffle.decode(sample.rows, 1 + seed % 290, seed % 2 ? 2'000 : 1 << 20);
    ASSERT_TRUE(sample.shuffle.encode(messages) == sample.rows) << "seed " << seed;
  }
}

TEST(ArrowRows, LeaveNoStaleByteInAReply) {
  for (uint32_t seed = 0; seed < 200; ++seed) {
    const Sample sample(seed, 1 + seed % 70);
    const auto a = sample.shuffle.decode(sample.rows, 9, 1 << 20, 0x00);
    const auto b = sample.shuffle.decode(sample.rows, 9, 1 << 20, 0xff);
    for (size_t i = 0; i < a.size(); ++i) ASSERT_EQ(a[i].body, b[i].body) << "seed " << seed;
  }
}

TEST(ArrowRows, AreRefusedOrStillRoundTripWhenDamaged) {
  size_t refused = 0, taken = 0;
  for (uint32_t seed = 0; seed < 2'000; ++seed) {
    const Sample sample(seed / 10, 20);
    auto messages = sample.shuffle.decode(sample.rows, 20, 1 << 20);
    std::mt19937 random(seed);
    OwnedMessage& victim = messages[random() % messages.size()];
    std::vector<uint64_t>& numbers = seed % 2 ? victim.nodes : victim.buffers;
    if (seed % 3 == 0 && !numbers.empty()) {
      numbers[random() % numbers.size()] ^= uint64_t{1} << random() % (seed % 5 ? 6 : 64);
    } else if (!victim.body.empty()) {
      victim.body[random() % victim.body.size()] = random();
    }
    std::unique_ptr<ArrowSource> source;
    try {
      source = sample.shuffle.open(messages, {1 << 20, 1 << 22});
    } catch (const Error&) {
      ++refused;
      continue;
    }
    const std::vector<Row> rows = sample.shuffle.rowsOf(*source);
    ASSERT_TRUE(sample.shuffle.encode(sample.shuffle.decode(rows, 7, 1 << 20)) == rows) << "seed " << seed;
    ++taken;
  }
  EXPECT_GT(refused, 200u);
  EXPECT_GT(taken, 200u);
}

template <class T>
void append(Data& body, std::initializer_list<T> values) {
  for (const T value : values) {
    body.resize(body.size() + sizeof value);
    store(&body[body.size() - sizeof value], value);
  }
}

TEST(ArrowRows, HaveTheDocumentedBytes) {
  const Type int16 = flatType({FlatKind::kInt, 2});
  const Shuffle shuffle(parentType(
      Kind::kStruct, {int16, flatType({FlatKind::kBinary, 4}), parentType(Kind::kList, {int16}, 4)}));
  OwnedMessage message;
  message.rows = 1;
  message.nodes = {1, 1, 1, 0, 1, 0, 2, 1};
  message.buffers = {0, 1, 1, 2, 0, 0, 3, 8, 11, 3, 0, 0, 14, 8, 22, 1, 23, 4};
  append<uint8_t>(message.body, {0, 0xaa, 0xbb});
  append<int32_t>(message.body, {1, 3});
  append<uint8_t>(message.body, {'?', 'h', 'i'});
  append<int32_t>(message.body, {0, 2});
  append<uint8_t>(message.body, {1, 7, 0, 0xcc, 0xdd});
  const std::vector<Row> rows = shuffle.encode({message});
  ASSERT_EQ(rows.size(), 1u);
  EXPECT_EQ(rows[0].fixed, (Data{1, 0, 0}));
  EXPECT_EQ(rows[0].data, (Data{2, 'h', 'i', 6, 2, 2, 7, 0, 0, 0}));
}

// Strings of one length have paths of their own. In half the cases, one row has its two lengths swapped.
TEST(ArrowRows, KeepStringsOfOneLength) {
  const Shuffle shuffle(parentType(
      Kind::kStruct,
      {flatType({FlatKind::kInt, 8}), flatType({FlatKind::kBinary, 4}), flatType({FlatKind::kBinary, 8})}));
  std::mt19937 random(1);
  for (size_t round = 0; round < 200; ++round) {
    const size_t count = 1 + random() % 1200, odd = round % 2 ? random() % count : count;
    const size_t lengths[] = {random() % (round % 5 ? 9 : 40), random() % 9};
    std::vector<Row> rows(count, {Data(9), {}});
    Data columns[2];
    for (size_t row = 0; row < count; ++row) {
      store<uint64_t>(&rows[row].fixed[1], random());
      for (size_t column = 0; column < 2; ++column) {
        rows[row].data.push_back(lengths[column ^ (row == odd)]);
        for (size_t left = rows[row].data.back(); left > 0; --left)
          columns[column].push_back(rows[row].data.emplace_back(random()));
      }
    }
    const auto messages = shuffle.decode(rows, 1 + random() % 700, 1 << 20);
    ASSERT_EQ(messages.size(), 1u);
    for (size_t column = 0; column < 2; ++column) {
      const uint64_t* buffer = &messages[0].buffers[2 * (4 + 3 * column)];
      const auto start = messages[0].body.begin() + buffer[0];
      ASSERT_EQ(Data(start, start + buffer[1]), columns[column]) << "round " << round;
    }
    ASSERT_TRUE(shuffle.encode(messages) == rows) << "round " << round;
  }
}

TEST(ArrowRows, AreLittleEndianWhateverWasSent) {
  const Shuffle shuffle(parentType(
      Kind::kStruct,
      {flatType({FlatKind::kInterval, 16}), flatType({FlatKind::kInterval, 8}),
       flatType({FlatKind::kDecimal, 16, TimeUnit::kSecond, 38}), flatType({FlatKind::kView, 16})}));
  OwnedMessage message;
  message.bigEndian = true;
  message.rows = 1;
  message.nodes = {1, 0, 1, 0, 1, 0, 1, 0};
  message.buffers = {0, 0, 0, 16, 0, 0, 16, 8, 0, 0, 24, 16, 0, 0, 40, 16, 56, 16};
  message.variadic = {1};
  constexpr uint32_t kTop = 1 << 24, kText = 0x61616161;
  append<uint32_t>(message.body,
                   {1 * kTop, 2 * kTop, 0, 3 * kTop, 4 * kTop, 5 * kTop, 0, 7 * kTop, 0, 6 * kTop});
  append<uint32_t>(message.body, {13 * kTop, kText, 0, 2 * kTop, kText, kText, kText, kText});
  Row expected = {{0}, Data(14, 'a')};
  append<uint32_t>(expected.fixed, {1, 2, 3, 0, 4, 5, 6, 0, 7, 0});
  expected.data[0] = 13;
  EXPECT_TRUE(shuffle.encode({message}) == std::vector{expected});
}

// Decodes one code point and requires the shortest form, where the product compares bytes with ranges.
bool modelIsUtf8(Bytes text) {
  if (text.empty()) return true;
  const size_t ones = std::countl_one(text[0]), length = std::max<size_t>(1, ones);
  if (ones == 1 || length > std::min<size_t>(4, text.size())) return false;
  uint32_t point = text[0] & (0x7f >> ones);
  for (size_t i = 1; i < length; ++i) {
    if (text[i] >> 6 != 2) return false;
    point = point << 6 | (text[i] & 63);
  }
  const size_t shortest = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  return length == shortest && point <= 0x10ffff && point >> 11 != 0x1b && modelIsUtf8(text.subspan(length));
}

TEST(ArrowUtf8, AgreesWithAModel) {
  for (uint32_t pair = 0; pair < 65'536; ++pair) {
    for (const uint8_t tail : {0x41, 0x80, 0xbf, 0xc0}) {
      const uint8_t text[] = {static_cast<uint8_t>(pair >> 8), static_cast<uint8_t>(pair), tail, 0x80};
      for (size_t length = 1; length <= 4; ++length) {
        ASSERT_EQ(isUtf8({text, length}), modelIsUtf8({text, length})) << pair << " " << length;
      }
    }
  }
}

TEST(ArrowUtf8, FindsAHighByteAnywhere) {
  for (size_t at = 0; at < 150; ++at) {
    Data text(150, 'a');
    text[at] = 0x80;
    EXPECT_FALSE(isAscii(text) || isUtf8(text)) << at;
    EXPECT_TRUE(isAscii(Bytes(text).first(at)));
  }
}

}  // namespace
}  // namespace croupier::arrow::support
