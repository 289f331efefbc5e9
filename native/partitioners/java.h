// Values as Java writes them, for the partitioners that follow systems on the JVM.
#pragma once

#include <algorithm>

#include "common/bytes.h"

namespace croupier::java {

// Float.floatToIntBits and Double.doubleToLongBits, which give all NaNs the same bits.
inline uint32_t bitsOf(float value) { return value != value ? 0x7FC00000 : std::bit_cast<uint32_t>(value); }
inline uint64_t bitsOf(double value) {
  return value != value ? 0x7FF8000000000000 : std::bit_cast<uint64_t>(value);
}

// BigInteger.toByteArray: big-endian two's complement, in as few bytes as hold the value.
class BigInteger {
 public:
  // From 1 to 32 bytes of little-endian two's complement.
  explicit BigInteger(Bytes value) : size_(std::min(value.size(), sizeof bytes_)) {
    const auto repeatsSign = [&] { return value[size_ - 1] == (value[size_ - 2] & 0x80 ? 0xFF : 0); };
    while (size_ > 1 && repeatsSign()) --size_;
    for (size_t at = 0; at < size_; ++at) bytes_[at] = value[size_ - 1 - at];
  }

  Bytes bytes() const { return {bytes_, size_}; }

 private:
  uint8_t bytes_[32];
  size_t size_;
};

// What Kafka and Iceberg do to a hash before they take its remainder.
constexpr uint32_t withoutSign(uint32_t hash) { return hash & 0x7FFFFFFF; }

}  // namespace croupier::java
