#include "common/cpu.h"
#include "partitioners/factory.h"
#include "partitioners/modulus.h"
#include "partitioners/single_key.h"

namespace croupier {
namespace {

class ModuloPartitioner final : public SingleKeyPartitioner {
 public:
  explicit ModuloPartitioner(uint32_t partitions) : count_(partitions), modulus_(partitions) {}

 private:
  void routeBlock(const FlatColumn& key, size_t rows, PartitionId* partitions) const override {
    const DenseBlock block(key, rows);
    const uint8_t* values = block.data();
    visitIntegerType(key.type, [&]<class T>(T) {
      if (std::has_single_bit(count_)) {
        const auto mask = static_cast<PartitionId>(count_ - 1);
        vectorFill(partitions, rows, [=](size_t row) { return loadAt<T>(values, row) & mask; });
      } else {
        const Modulus modulus = modulus_;
        vectorFill(partitions, rows, [=](size_t row) { return modulus.of(loadAt<T>(values, row)); });
      }
    });
  }

  uint32_t count_;
  Modulus modulus_;
};

}  // namespace

PartitionerPtr makeModuloPartitioner(uint32_t partitions) {
  return std::make_shared<ModuloPartitioner>(partitions);
}

}  // namespace croupier
