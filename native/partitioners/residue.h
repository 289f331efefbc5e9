// Arithmetic modulo the prime 2^64 - 59. Every integer, float and decimal is a fraction, and has one residue
// however it is written. That is how equal numbers meet under `hash`.
#pragma once

#include <cstdint>
#include <type_traits>

namespace croupier::residue {

using Wide = unsigned __int128;

constexpr uint64_t kGap = 59;  // 2^64 modulo the prime
constexpr uint64_t kPrime = 0 - kGap;

template <class T>
constexpr uint64_t of(T integer) {
  const auto bits = static_cast<uint64_t>(integer);
  if constexpr (std::is_signed_v<T>) {
    return integer < 0 ? bits - kGap : bits;
  } else {
    return bits >= kPrime ? bits + kGap : bits;
  }
}

// Of high * 2^64 + low.
constexpr uint64_t ofHalves(uint64_t high, uint64_t low) {
  const Wide once = Wide{high} * kGap + low;
  const uint64_t carried = static_cast<uint64_t>(once >> 64) * kGap;
  const uint64_t twice = static_cast<uint64_t>(once) + carried;
  return twice < carried ? twice + kGap : of(twice);
}

constexpr uint64_t multiply(uint64_t a, uint64_t b) {
  const Wide product = Wide{a} * b;
  return ofHalves(static_cast<uint64_t>(product >> 64), static_cast<uint64_t>(product));
}

constexpr uint64_t power(uint64_t base, uint64_t exponent) {
  uint64_t result = 1;
  for (; exponent != 0; exponent /= 2, base = multiply(base, base)) {
    if (exponent % 2 != 0) result = multiply(result, base);
  }
  return result;
}

constexpr uint64_t inverse(uint64_t value) { return power(value, kPrime - 2); }

}  // namespace croupier::residue
