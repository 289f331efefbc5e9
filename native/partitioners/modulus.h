#pragma once

#include <algorithm>
#include <cstdint>

namespace croupier {

// Remainders that are never negative, for a divisor from 1 to 65,536. No division and no branch, and only
// products of 32-bit numbers, so that loops over it vectorise.
class Modulus {
 public:
  explicit Modulus(uint32_t divisor)
      : divisor_(divisor),
        reciprocal_(UINT32_MAX / divisor),
        wordRemainder_(static_cast<uint32_t>((uint64_t{1} << 32) % divisor)) {}

  uint32_t of(uint32_t value) const {
    const auto quotient = static_cast<uint32_t>(uint64_t{value} * reciprocal_ >> 32);  // at most 1 too low
    return belowDivisor(value - quotient * divisor_);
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

  uint32_t divisor_, reciprocal_;
  uint32_t wordRemainder_;  // of 2^32
};

}  // namespace croupier
