// Iceberg's bucket transform, from Appendix B of its table specification.
#include "common/cpu.h"
#include "partitioners/factory.h"
#include "partitioners/java.h"
#include "partitioners/modulus.h"
#include "partitioners/murmur.h"
#include "partitioners/single_key.h"

namespace croupier {
namespace {

// Iceberg hashes integers of any width, days and microseconds all as longs.
void readLongs(const FlatColumn& key, size_t rows, int64_t* longs) {
  const FlatKind kind = key.type.kind;
  if (kind == FlatKind::kInt || kind == FlatKind::kUint) return readIntegers(key, rows, longs);
  readInUnit(key, rows, kind == FlatKind::kDate ? TimeUnit::kDay : TimeUnit::kMicro, longs);
}

class IcebergPartitioner final : public SingleKeyPartitioner {
 public:
  explicit IcebergPartitioner(uint32_t partitions) : modulus_(partitions) {}

 private:
  void routeBlock(const FlatColumn& key, size_t rows, PartitionId* partitions) const override {
    const auto bucket = [modulus = modulus_](uint32_t hash) {
      return static_cast<PartitionId>(modulus.of(java::withoutSign(hash)));
    };
    const auto routeBytes = [=](size_t row, Bytes bytes) {
      partitions[row] = bucket(murmur3::ofBytes(bytes, 0));
    };
    if (holdsBytes(key.type)) return forEachValue(key, rows, routeBytes);
    if (key.type.kind == FlatKind::kDecimal) {
      return forEachValue(key, rows,
                          [=](size_t row, Bytes value) { routeBytes(row, java::BigInteger(value).bytes()); });
    }
    int64_t longs[kBlockRows];
    readLongs(key, rows, longs);
    vectorFill(partitions, rows,
               [=, from = &longs[0]](size_t row) { return bucket(murmur3::ofLong(from[row], 0)); });
  }

  Modulus modulus_;
};

}  // namespace

PartitionerPtr makeIcebergPartitioner(uint32_t partitions) {
  return std::make_shared<IcebergPartitioner>(partitions);
}

}  // namespace croupier
