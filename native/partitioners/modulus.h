#pragma once

#include <algorithm>
#include <cstdint>

namespace croupier {

// Remainders that are never negative, for a divisor from 1 to 65,536. No division, no branch and nothing
// wider than 32 bits, so that loops over it vectorise well.
class Modulus {
 public:
  explicit Modulus(uint32_t divisor)
      : divisor_(divisor),
        halfRemainder_(65536 % divisor),
        wordRemainder_(static_cast<uint32_t>((uint64_t{1} << 32) % divisor)),
        reciprocal_(static_cast<float>((1 - 0x1p-20) / divisor)) {}

  // `folded` has the value's remainder, is below 2^31, and holds the divisor fewer than 2^16 times. So a
  // float estimates the quotient to within 0.1, and the reciprocal is low enough that it never overshoots.
  uint32_t of(uint32_t value) const {
    const uint32_t folded = (value >> 16) * halfRemainder_ + (value & 0xFFFF);
    const auto quotient =
        static_cast<int32_t>(static_cast<float>(static_cast<int32_t>(folded)) * reciprocal_);
    return belowDivisor(folded - static_cast<uint32_t>(quotient) * divisor_);
  }

  // A negative value is its bits less 2^32.
  uint32_t of(int32_t value) const {
    const uint32_t correction = static_cast<uint32_t>(value >> 31) & (divisor_ - wordRemainder_);
    return belowDivisor(of(static_cast<uint32_t>(value)) + correction);
  }

  uint32_t of(uint64_t value) const { return ofHalves(static_cast<uint32_t>(value >> 32), value); }
  uint32_t of(int64_t value) const { return ofHalves(static_cast<int32_t>(value >> 32), value); }

 private:
  // For a value below twice the divisor.
  uint32_t belowDivisor(uint32_t value) const { return std::min(value, value - divisor_); }

  template <class High>
  uint32_t ofHalves(High high, uint64_t whole) const {
    return of(of(high) * wordRemainder_ + of(static_cast<uint32_t>(whole)));
  }

  uint32_t divisor_;
  uint32_t halfRemainder_, wordRemainder_;  // of 2^16 and of 2^32
  float reciprocal_;
};

}  // namespace croupier
