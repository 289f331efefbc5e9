#include <algorithm>
#include <cmath>
#include <random>

#include "common/error.h"
#include "partitioners/modulus.h"
#include "test/partitioner_support.h"

namespace croupier::keys {
namespace {

template <class T>
std::vector<T> randomValues(size_t rows) {
  std::mt19937_64 random(rows);
  std::vector<T> values{std::numeric_limits<T>::min(), std::numeric_limits<T>::max()};
  while (values.size() < rows)
    values.push_back(static_cast<T>(static_cast<int64_t>(random()) >> random() % 64));
  values.resize(rows);
  return values;
}

uint32_t remainder(Int128 value, uint32_t divisor) {
  return static_cast<uint32_t>((value % divisor + divisor) % divisor);
}

template <class T>
Bound boundAt(T value) {
  Bound bound{true, true, std::vector<uint8_t>(sizeof value)};
  store(bound.ceiling.data(), value);
  return bound;
}

Bound boundAtText(std::string_view value) { return {true, true, {value.begin(), value.end()}}; }

template <class T>
std::vector<PartitionerPtr> everyKeyedPartitioner() {
  return {makeHashPartitioner(200),
          makeHashPartitioner(1024),
          makeModuloPartitioner(129),
          makeModuloPartitioner(256),
          makeSparkPartitioner(200, SparkUnsigned::kWiden),
          makeSparkPartitioner(200, SparkUnsigned::kSameBits),
          makeKafkaPartitioner(12, false),
          makeIcebergPartitioner(16),
          makeRangePartitioner(kTypeOf<T>, {boundAt<T>(3), boundAt<T>(100)})};
}

TEST(Modulus, IsExactAroundMultiplesOfEveryDivisor) {
  std::mt19937 random(1);
  for (uint32_t divisor = 1; divisor <= 65536; ++divisor) {
    const Modulus modulus(divisor);
    for (const uint32_t near : {0u, 1u << 31, UINT32_MAX, static_cast<uint32_t>(random())}) {
      const uint32_t multiple = near - near % divisor;
      for (const uint32_t value : {near, multiple - 1, multiple, multiple + 1}) {
        const uint64_t wide = uint64_t{value} << 32 | (divisor - 1);
        ASSERT_EQ(modulus.of(value), remainder(value, divisor));
        ASSERT_EQ(modulus.of(static_cast<int32_t>(value)), remainder(static_cast<int32_t>(value), divisor));
        ASSERT_EQ(modulus.of(wide), remainder(wide, divisor));
        ASSERT_EQ(modulus.of(static_cast<int64_t>(wide)), remainder(static_cast<int64_t>(wide), divisor));
      }
    }
  }
}

template <class T>
class IntegerKeys : public testing::Test {};
using IntegerTypes = testing::Types<int8_t, uint16_t, int32_t, uint32_t, int64_t, uint64_t>;
TYPED_TEST_SUITE(IntegerKeys, IntegerTypes, );

TYPED_TEST(IntegerKeys, ModuloIsNeverNegative) {
  const auto values = randomValues<TypeParam>(1500);
  for (const uint32_t count : {1, 2, 3, 127, 128, 129, 256, 257, 32769, 65535, 65536}) {
    Partitions expected;
    for (const TypeParam value : values) expected.push_back(remainder(value, count));
    EXPECT_EQ(route(makeModuloPartitioner(count), {many(values)}), expected) << count;
  }
}

TYPED_TEST(IntegerKeys, RouteAlikeAtAnyStrideAndLength) {
  for (const PartitionerPtr& partitioner : everyKeyedPartitioner<TypeParam>()) {
    for (const size_t rows : {1, 8, 17, 512, 513, 1100}) {
      const auto values = randomValues<TypeParam>(rows);
      const Partitions expected = route(partitioner, {many(values)});
      for (const size_t stride : {8, 9, 12, 16, 100}) {
        EXPECT_EQ(route(partitioner, {many(values, kTypeOf<TypeParam>, stride)}), expected) << stride;
      }
    }
  }
}

TYPED_TEST(IntegerKeys, NullsAndDictionariesRouteByValue) {
  constexpr size_t kEntries = 1203, kFirst = 5;
  std::mt19937 random(2);
  const Keys entries = many(randomValues<TypeParam>(kEntries));
  Keys nullable = entries;
  for (size_t byte = 0; byte * 8 < kEntries; ++byte) nullable.validity.push_back(random() | random());
  Keys encoded = nullable;
  for (size_t row = 0; row < kEntries; ++row) {
    encoded.selection.push_back(row % 7 == 0 ? FlatColumn::kNullElement : random() % kEntries);
  }
  for (const PartitionerPtr& partitioner : everyKeyedPartitioner<TypeParam>()) {
    const Partitions ofEntries = route(partitioner, {entries});
    const PartitionId ofNull = route(partitioner, {null()})[0];
    const auto expected = [&](size_t entry) {
      return entry < kEntries && bitAt(nullable.validity.data(), entry) ? ofEntries[entry] : ofNull;
    };
    FlatColumn sliced = nullable.column();
    sliced.first = kFirst;
    Partitions ofSlice(kEntries - kFirst);
    partitioner->route({&sliced, 1}, ofSlice.size(), 0, ofSlice.data());
    for (size_t row = 0; row < ofSlice.size(); ++row) ASSERT_EQ(ofSlice[row], expected(kFirst + row));
    const Partitions ofEncoded = route(partitioner, {encoded});
    for (size_t row = 0; row < kEntries; ++row) ASSERT_EQ(ofEncoded[row], expected(encoded.selection[row]));
  }
}

TEST(Range, AgreesWithASearchForAnyNumberOfBoundaries) {
  const auto values = randomValues<int64_t>(70'000);
  for (const size_t count : {0, 1, 2, 3, 6, 127, 128, 65535}) {
    std::vector<int64_t> sorted(values.begin(), values.begin() + count);
    std::ranges::sort(sorted);
    std::vector<Bound> bounds;
    for (const int64_t value : sorted) bounds.push_back(boundAt(value));
    Partitions expected;
    for (const int64_t value : values)
      expected.push_back(std::ranges::upper_bound(sorted, value) - sorted.begin());
    EXPECT_TRUE(route(makeRangePartitioner(kTypeOf<int64_t>, bounds), {many(values)}) == expected) << count;
  }
}

TEST(Range, PutsNanLastAndBothZerosTogether) {
  const auto range = makeRangePartitioner(kTypeOf<float>, {boundAt(0.0), boundAt<double>(INFINITY)});
  const Keys keys = many<float>({-INFINITY, -1e-45f, -0.0f, 0.0f, 3e38f, INFINITY, NAN, -NAN});
  EXPECT_EQ(route(range, {keys}), (Partitions{0, 0, 1, 1, 1, 2, 2, 2}));
}

TEST(Range, LeavesPartitionsPastAnUnreachableBoundaryEmpty) {
  const auto range = makeRangePartitioner(kTypeOf<uint64_t>, {boundAt<uint64_t>(5), Bound{}});
  EXPECT_EQ(route(range, {many<uint64_t>({4, UINT64_MAX})}), (Partitions{0, 1}));
}

TEST(Range, ComparesStringsPastTheirFirstEightBytes) {
  using namespace std::string_literals;
  const auto range = makeRangePartitioner(
      kText, {boundAtText(""), boundAtText("a\0"s), boundAtText("b12345678b"), boundAtText("é")});
  const Keys keys = texts({"", "a", "a\0"s, "b1234567", "b12345678a", "b12345678b", "z", "é"});
  EXPECT_EQ(route(range, {keys}), (Partitions{1, 1, 2, 2, 2, 3, 3, 4}));
}

TEST(Range, ComparesDecimalsBeyond64Bits) {
  constexpr Int128 kBig = Int128{1} << 100;
  const FlatType type = decimalType(16, 38, 0);
  const auto range = makeRangePartitioner(type, {boundAt(-kBig), boundAt(Int128{-1}), boundAt(kBig)});
  const Keys keys = many<Int128>({-kBig - 1, -kBig, INT64_MIN, -1, INT64_MAX, kBig - 1, kBig}, type);
  EXPECT_EQ(route(range, {keys}), (Partitions{0, 1, 1, 2, 2, 2, 3}));
}

std::string refusalOf(const Keys& keys) {
  const FlatColumn column = keys.column();
  try {
    makeColumnPartitioner(300, "\"p\"")->check({&column, 1}, keys.rows);
    return "";
  } catch (const Error& error) {
    EXPECT_STREQ(error.code(), "invalid-batch");
    return error.what();
  }
}

TEST(Column, RoutesToThePartitionThatTheKeyNames) {
  const Keys keys = many<int16_t>({0, 299, 7});
  EXPECT_EQ(refusalOf(keys), "");
  EXPECT_EQ(route(makeColumnPartitioner(300, "p"), {keys}), (Partitions{0, 299, 7}));
}

TEST(Column, RefusesKeysThatNameNoPartition) {
  std::vector<int32_t> lastIsWrong(2000, 1);
  lastIsWrong.back() = 300;
  EXPECT_TRUE(refusalOf(many(lastIsWrong)).starts_with("The key \"p\" holds 300,"));
  EXPECT_TRUE(refusalOf(one<int8_t>(-1)).starts_with("The key \"p\" holds -1,"));
  EXPECT_TRUE(refusalOf(one(uint64_t{1} << 63)).starts_with("The key \"p\" holds 9223372036854775808,"));
  EXPECT_TRUE(refusalOf(null()).starts_with("The key \"p\" holds a null,"));
}

TEST(Keyless, RoundRobinCarriesOnFromTheOrdinal) {
  constexpr uint64_t kOrdinal = (uint64_t{1} << 40) + 65'000;
  for (const uint32_t count : {1, 3, 512, 65536}) {
    Partitions partitions(2000);
    makeRoundRobinPartitioner(count)->route({}, partitions.size(), kOrdinal, partitions.data());
    for (size_t row = 0; row < partitions.size(); ++row) ASSERT_EQ(partitions[row], (kOrdinal + row) % count);
  }
}

TEST(Keyless, BroadcastStoresEverythingOnce) {
  Partitions partitions(1000, 9);
  makeBroadcastPartitioner()->route({}, partitions.size(), 17, partitions.data());
  EXPECT_EQ(partitions, Partitions(1000, 0));
}

}  // namespace
}  // namespace croupier::keys
