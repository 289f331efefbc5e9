#include <array>
#include <cmath>
#include <functional>
#include <tuple>

#include "partitioners/hash_words.h"
#include "test/partitioner_support.h"

namespace croupier::keys {
namespace {

uint64_t wordOf(const Keys& key) {
  uint64_t word;
  readWords(key.column(), 1, &word);
  return word;
}

void expectHash(const std::vector<Keys>& key, uint32_t hash) {
  for (const uint32_t count : {1, 2, 200, 65521, 65535, 65536}) {
    EXPECT_EQ(route(makeHashPartitioner(count), key)[0], uint64_t{hash} * count >> 32) << std::hex << hash;
  }
}

void expectToMeet(const std::vector<Keys>& keys) {
  const PartitionerPtr hash = makeHashPartitioner(65536);
  for (size_t at = 1; at < keys.size(); ++at) {
    EXPECT_EQ(wordOf(keys[at]), wordOf(keys[0])) << "key " << at;
    EXPECT_EQ(route(hash, {keys[at]}), route(hash, {keys[0]})) << "key " << at;
  }
}

constexpr Int128 kE15 = 1'000'000'000'000'000;
struct Interval {
  int32_t months, days;
  int64_t nanos;
};
constexpr FlatType kMonthDayNano{FlatKind::kInterval, 16};

// These are the vectors of docs/hash.md. If one fails, the code is wrong: the hash never changes.
TEST(Hash, KeepsItsFrozenValues) {
  expectHash({one<uint32_t>(0)}, 0x01FCE552);
  expectHash({one<int8_t>(1)}, 0x9F505634);
  expectHash({one<int32_t>(-1)}, 0x7B573CBA);
  expectHash({one<int64_t>(int64_t{1} << 32)}, 0xB21C8E52);
  expectHash({one<int64_t>(INT64_MIN)}, 0x34EA9C8B);
  expectHash({one<uint64_t>(UINT64_MAX)}, 0x4837CF21);
  expectHash({one(1.5)}, 0x631787A3);
  expectHash({one(0.1)}, 0x771528B4);
  expectHash({one(1e300)}, 0x0326FC52);
  expectHash({decimal(1, 5, 1)}, 0x8EAA0B6D);
  expectHash({decimal(kE15 * kE15, 38, 0)}, 0xA7AD7C7A);
  expectHash({one(NAN)}, 0xE5A65889);
  expectHash({one(INFINITY)}, 0xFA2FF500);
  expectHash({one(-INFINITY)}, 0xA21C980A);
  expectHash({null()}, 0x8AE6D0F0);
  expectHash({text("")}, 0xF8E1C121);
  expectHash({text("a")}, 0xF7F555F3);
  expectHash({text("croupier")}, 0xA91A0FCB);
  expectHash({text("天地 shuffle")}, 0xD34BCD59);
  expectHash({one<int32_t>(19783, kDate32)}, 0x64EB0344);
  expectHash({one<int64_t>(45'000'000'000, timeOfDay(TimeUnit::kMicro))}, 0x02A1AF41);
  expectHash({one(Interval{1, 2, 3}, kMonthDayNano)}, 0x72C15F44);
  expectHash({one(1), text("a")}, 0x042AFC6B);
  expectHash({text("a"), one(1)}, 0x44439E38);
  expectHash({null(), null()}, 0x09111B1D);
}

TEST(Hash, WholeNumbersMeet) {
  expectToMeet({one<int8_t>(1), one<uint16_t>(1), one<uint32_t>(1), one<int64_t>(1), boolean(true), one(1.0f),
                one<uint16_t>(0x3C00, {FlatKind::kFloat, 2}), decimal(1000, 9, 3)});
  expectToMeet({one(0), one(0.0), one(-0.0), one(-0.0f), boolean(false), decimal(0, 38, -7)});
  expectToMeet({one<int8_t>(-100), one<int16_t>(-100), one(-100), one<int64_t>(-100), one(-100.0),
                decimal(-1, 5, -2), one<int32_t>(-1000, decimalType(4, 9, 1)),
                one(std::array<int64_t, 4>{-100, -1, -1, -1}, decimalType(32, 76, 0))});
}

TEST(Hash, WholeNumbersMeetAtTheEdgesOfMachineWords) {
  for (const int bits : {0, 31, 32, 63, 64}) {
    for (int offset = -70; offset <= 70; ++offset) {
      for (const int sign : {-1, 1}) {
        const Int128 value = sign * (Int128{1} << bits) + offset;
        std::vector<Keys> forms{decimal(value, 38, 0), decimal(value * 1000, 38, 3)};
        const auto addIfItFits = [&]<class T>(T) {
          if (static_cast<T>(value) == value) forms.push_back(one(static_cast<T>(value)));
        };
        std::apply([&](auto... types) { (addIfItFits(types), ...); },
                   std::tuple<int32_t, uint32_t, int64_t, uint64_t>{});
        expectToMeet(forms);
      }
    }
  }
}

TEST(Hash, WholeNumbersBeyond64BitsMeet) {
  expectToMeet({one(0x1p100), one(0x1p100f), decimal(Int128{1} << 100, 38, 0)});
  expectToMeet({one(-1e22), decimal(-1, 1, -22), decimal(-kE15 * kE15, 38, 8)});
  expectToMeet({one(0x1p200), one(std::array<int64_t, 4>{0, 0, 0, 256}, decimalType(32, 76, 0))});
}

TEST(Hash, FractionsAndNansMeet) {
  expectToMeet({one(-2.5), one(-2.5f), one<uint16_t>(0xC100, {FlatKind::kFloat, 2})});
  expectToMeet({one(0x1p-149), one(0x1p-149f)});
  expectToMeet({decimal(142, 4, 1), decimal(142 * kE15, 38, 16), one<int64_t>(1420, decimalType(8, 18, 2))});
  expectToMeet({one(NAN), one(std::bit_cast<double>(0xFFF8000000000123)),
                one<uint16_t>(0x7C01, {FlatKind::kFloat, 2})});
}

TEST(Hash, TimesMeetInAnyUnit) {
  constexpr int64_t kSeconds = -3 * 86'400, kYear9000 = 2'567'655;
  expectToMeet({one<int32_t>(-3, kDate32), one(kSeconds * 1000, kDate64), one(kSeconds * 1000 + 5, kDate64),
                one(kSeconds, timestamp(TimeUnit::kSecond)),
                one(kSeconds * 1'000'000'000, timestamp(TimeUnit::kNano))});
  expectToMeet({one<int32_t>(kYear9000, kDate32), one(kYear9000 * 86'400, timestamp(TimeUnit::kSecond)),
                one(kYear9000 * 86'400'000'000, timestamp(TimeUnit::kMicro))});
  expectToMeet({one<int32_t>(7, {FlatKind::kTime, 4}), one<int64_t>(7'000'000, timeOfDay(TimeUnit::kMicro))});
  expectToMeet({one(Interval{-5, 0, 0}, kMonthDayNano), one<int32_t>(-5, {FlatKind::kInterval, 4})});
  expectToMeet({one(Interval{0, 2, -3'000'000}, kMonthDayNano),
                one(std::array<int32_t, 2>{2, -3}, {FlatKind::kInterval, 8})});
}

constexpr size_t kSpreadRows = 1 << 17;

// Chi-square may lie six standard deviations above its mean, with room for its long tail at few partitions.
void expectEvenSpread(const std::vector<Keys>& keys, const std::string& name) {
  for (const uint32_t count : {2, 3, 7, 32, 200, 1024, 1000, 32769, 65536}) {
    std::vector<double> sizes(count);
    for (const PartitionId partition : route(makeHashPartitioner(count), keys)) ++sizes.at(partition);
    const double mean = static_cast<double>(keys[0].rows) / count, freedom = count - 1;
    double chiSquare = 0;
    for (const double size : sizes) chiSquare += (size - mean) * (size - mean) / mean;
    EXPECT_LT(chiSquare, freedom + 6 * std::sqrt(2 * freedom) + 12) << name << " over " << count;
  }
}

template <class T>
std::vector<T> series(const std::function<T(uint64_t)>& valueAt) {
  std::vector<T> values;
  for (uint64_t row = 0; row < kSpreadRows; ++row) values.push_back(valueAt(row));
  return values;
}

TEST(Hash, SpreadsStrides) {
  std::vector<uint64_t> strides{3, 200, 1000, 65535, 65537, 1'000'000'000, 0x100000001, 0 - uint64_t{1}};
  for (int shift = 0; shift <= 47; shift += shift < 16 ? 1 : 4) strides.push_back(uint64_t{1} << shift);
  for (const uint64_t stride : strides) {
    const auto at = [=](uint64_t row) { return static_cast<int64_t>(row * stride); };
    expectEvenSpread({many(series<int64_t>(at))}, "stride " + std::to_string(stride));
  }
}

TEST(Hash, SpreadsOtherRegularKeys) {
  const auto counting = series<int64_t>([](uint64_t row) { return row; });
  expectEvenSpread({many(counting, timestamp(TimeUnit::kSecond))}, "seconds");
  expectEvenSpread({many(counting, decimalType(8, 18, 2))}, "cents");
  expectEvenSpread({many(series<double>([](uint64_t row) { return row / 1024.0; }))}, "fractions");
  expectEvenSpread({many(series<double>([](uint64_t row) { return row * 0x1p64; }))}, "multiples of 2^64");
  expectEvenSpread({many(series<uint64_t>([](uint64_t row) { return row / 256 << 32 | row % 256; }))},
                   "pairs");
  for (const std::string prefix : {"", "user-", "https://example.com/a/long/path/"}) {
    const auto name = [&](uint64_t row) { return prefix + std::to_string(row); };
    expectEvenSpread({texts(series<std::string>(name))}, "names after " + prefix);
    expectEvenSpread({texts(series<std::string>([&](uint64_t row) { return name(row) + prefix; }))}, prefix);
  }
}

TEST(Hash, SpreadsColumnsThatDependOnEachOther) {
  const auto column = [](const std::function<int32_t(uint64_t)>& at) { return many(series(at)); };
  const Keys counting = column([](uint64_t row) { return row; });
  expectEvenSpread({counting, counting}, "twice the same");
  expectEvenSpread({counting, column([](uint64_t row) { return -row; })}, "opposites");
  expectEvenSpread({counting, null()}, "with nulls");
  expectEvenSpread(
      {column([](uint64_t row) { return row % 362; }), column([](uint64_t row) { return row / 362; })},
      "a grid");
  std::vector<Keys> bits;
  for (int bit = 0; bit < 17; ++bit) bits.push_back(column([=](uint64_t row) { return row >> bit & 1; }));
  expectEvenSpread(bits, "flags");
}

}  // namespace
}  // namespace croupier::keys
