// Hash values that Spark's implementations, Kafka and Iceberg publish in their tests and specifications.
#include <array>
#include <cmath>

#include "test/partitioner_support.h"

namespace croupier::keys {
namespace {

// The remainders by these pin down all of a hash.
constexpr int64_t kCounts[] = {200, 65521, 65536};

void expectSpark(const std::vector<Keys>& key, int64_t hash) {
  for (const int64_t count : kCounts) {
    const PartitionerPtr spark = makeSparkPartitioner(count, SparkUnsigned::kWiden);
    EXPECT_EQ(route(spark, key)[0], (hash % count + count) % count) << hash;
  }
}

void expectKafka(const Keys& key, int64_t hash) {
  for (const int64_t count : kCounts) {
    EXPECT_EQ(route(makeKafkaPartitioner(count, false), {key})[0], (hash & INT32_MAX) % count) << hash;
  }
}

void expectIceberg(const Keys& key, int64_t hash) {
  for (const int64_t count : kCounts) {
    EXPECT_EQ(route(makeIcebergPartitioner(count), {key})[0], (hash & INT32_MAX) % count) << hash;
  }
}

TEST(PublishedHashes, Spark) {
  // facebookincubator/velox@08c047d2, HashTest.cpp
  expectSpark({boolean(true)}, -559580957);
  expectSpark({boolean(false)}, 933211791);
  expectSpark({null()}, 42);
  expectSpark({decimal(0, 38, 0)}, -783713497);
  expectSpark({decimal(12345678, 38, 0)}, -277285195);
  expectSpark({one<float>(-INFINITY)}, 427440766);
  expectSpark({one<double>(INFINITY)}, 833680482);
  expectSpark({one<double>(NAN)}, -1281358385);
  expectSpark({one<int16_t>(-1)}, -1604776387);
  expectSpark({one<int16_t>(0)}, 933211791);
  expectSpark({one<int32_t>(-559038737)}, 141248195);
  expectSpark({one<int32_t>(-889271554)}, 638354558);
  expectSpark({one<int64_t>(-3819392237957169425)}, -256235155);
  expectSpark({text(""), null()}, 142593372);
  expectSpark({text(""), one<int32_t>(0)}, 1143746540);
  expectSpark({null(), one<int32_t>(0)}, 933211791);
  expectSpark({text("abcdefghijklmnopqrstuvwxyz")}, -1990933474);
  expectSpark({text("Spark")}, 228093765);
  expectSpark({one<int64_t>(12345678, timestamp(TimeUnit::kMicro))}, 1402875301);

  // NVIDIA/spark-rapids-jni@0b85a038, HashTest.java
  expectSpark({one<int32_t>(-305419896, kDate32)}, 1852996993);
  expectSpark({one<int32_t>(100), null()}, 751823303);
  expectSpark({one<int32_t>(0), one<int32_t>(0)}, 59727262);
  expectSpark({one<int32_t>(-2147483648), null()}, 723455942);
  expectSpark({null(), one<int32_t>(2147483647)}, 133916647);
  expectSpark({null(), null()}, 42);
  expectSpark({null(), one<int32_t>(-100)}, -1080202046);
  expectSpark({text("B\nc")}, 1709559900);
  expectSpark({one<int64_t>(-100, timestamp(TimeUnit::kMicro))}, 904948192);
  expectSpark({one<int64_t>(-81985529216486895, timestamp(TimeUnit::kMicro))}, -57193045);

  // NVIDIA/spark-rapids-jni@2160cbf2, hash.cpp
  expectSpark({one<int32_t>(0, kDate32)}, 933211791);
  expectSpark({one<int32_t>(-100, kDate32)}, -1080202046);
  expectSpark({one<int32_t>(100, kDate32)}, 751823303);
  expectSpark({decimal(0, 38, 11)}, -783713497);
  expectSpark({decimal(100, 18, 7)}, 1114849490);
  expectSpark({decimal(100, 38, 11)}, -295670906);
  expectSpark({decimal(999999999999999999, 18, 7)}, -1795328666);
  expectSpark({decimal(0, 18, 7)}, -1670924195);
  expectSpark({decimal(-100, 18, 7)}, 904948192);
  expectSpark({one<float>(-3.4028234663852886e38)}, -1225560532);
  expectSpark({one<float>(3.4028234663852886e38)}, -338752985);
  expectSpark({one<double>(1.7976931348623157e308)}, -508695674);
  expectSpark({one<int16_t>(100)}, 751823303);
  expectSpark({one<int32_t>(100)}, 751823303);
  expectSpark({one<int32_t>(-100)}, -1080202046);
  expectSpark({one<int64_t>(-100)}, 904948192);
  expectSpark({one<int8_t>(100)}, 751823303);
  expectSpark({text("The quick brown fox")}, 1217302703);

  // apache/datafusion-comet@b8fc4ab2, murmur3.rs
  expectSpark({one<float>(0.0)}, 933211791);
  expectSpark({one<float>(-0.0)}, 933211791);
  expectSpark({one<double>(0.0)}, -1670924195);
  expectSpark({one<double>(-99999999999.99999999999)}, -1594951175);
  expectSpark({one<double>(-1.0)}, 332927831);
  expectSpark({one<double>(-0.0)}, -1670924195);
  expectSpark({one<int32_t>(2147483647)}, 133916647);
  expectSpark({one<int32_t>(0)}, 933211791);
  expectSpark({one<int64_t>(INT64_MIN)}, -853646085);
  expectSpark({one<int64_t>(1)}, -1712319331);
  expectSpark({one<int64_t>(9223372036854775807)}, -1604625029);
  expectSpark({one<int64_t>(-1)}, -939490007);
  expectSpark({one<int8_t>(127)}, 1135925485);
  expectSpark({one<int8_t>(0)}, 933211791);
  expectSpark({one<int8_t>(-1)}, -1604776387);
  expectSpark({one<int8_t>(-128)}, 1110053733);
  expectSpark({text("天地")}, -1899966402);
  expectSpark({text("ab")}, -97053317);
  expectSpark({text("😁")}, 885025535);
  expectSpark({text("hello")}, -1008564952);
}

TEST(PublishedHashes, Kafka) {
  // apache/kafka@f55581dc, UtilsTest.java
  expectKafka(text("21"), -973932308);
  expectKafka(text("foobar"), -790332482);
  expectKafka(text("a-little-bit-long-string"), -985981536);
  expectKafka(text("a-little-bit-longer-string"), -1486304829);
  expectKafka(text("lkjh234lh9fiuh90y23oiuhsafujhadof229phr9h19h89h8"), -58897971);
  expectKafka(text("abc"), 479470107);
}

TEST(PublishedHashes, Iceberg) {
  // apache/iceberg@00305fa5, spec.md (Appendix B)
  expectIceberg(one<int32_t>(34), 2017239379);
  expectIceberg(one<int64_t>(34), 2017239379);
  expectIceberg(decimal(1420, 4, 2), -500754589);
  expectIceberg(one<int32_t>(17486, kDate32), -653330422);
  expectIceberg(one<int64_t>(81068000000, timeOfDay(TimeUnit::kMicro)), -662762989);
  expectIceberg(one<int64_t>(1510871468000000, timestamp(TimeUnit::kMicro)), -2047944441);
  expectIceberg(one<int64_t>(1510871468000001, timestamp(TimeUnit::kMicro)), -1207196810);
  expectIceberg(one<int64_t>(1510871468000000000, timestamp(TimeUnit::kNano)), -2047944441);
  expectIceberg(one<int64_t>(1510871468000001001, timestamp(TimeUnit::kNano)), -1207196810);
  expectIceberg(text("iceberg"), 1210000089);
  expectIceberg(one(std::array<uint8_t, 16>{0xf7, 0x9c, 0x3e, 0x09, 0x67, 0x7c, 0x4b, 0xbd, 0xa4, 0x79, 0x3f,
                                            0x34, 0x9c, 0xb7, 0x85, 0xe7},
                    {FlatKind::kFixedBinary, 16}),
                1488055340);
  expectIceberg(one(std::array<uint8_t, 4>{0x00, 0x01, 0x02, 0x03}, {FlatKind::kFixedBinary, 4}), -188683207);
  expectIceberg(text({"\x00\x01\x02\x03", 4}), -188683207);
}

}  // namespace
}  // namespace croupier::keys
