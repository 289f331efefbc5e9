#include "arrow/read/value_checks.h"

#include <array>

#include "arrow/refusals.h"

namespace croupier::arrow {
namespace {

using Uint128 = unsigned __int128;
using Uint256 = std::array<uint64_t, 4>;  // least significant first

constexpr int64_t kSecondsInDay = 86'400;

Uint256 powerOfTen(int exponent) {
  Uint256 power = {1};
  for (; exponent > 0; --exponent) {
    Uint128 carry = 0;
    for (uint64_t& word : power) {
      carry += Uint128{word} * 10;
      word = static_cast<uint64_t>(carry);
      carry >>= 64;
    }
  }
  return power;
}

bool magnitudeIsBelow(Uint256 value, const Uint256& bound) {
  if (value[3] >> 63) {
    bool carry = true;
    for (uint64_t& word : value) {
      word = ~word + carry;
      carry = carry && word == 0;
    }
  }
  return std::lexicographical_compare(value.rbegin(), value.rend(), bound.rbegin(), bound.rend());
}

// Requires `lowest <= value <= highest`, of two's complement values read as Unsigned.
template <class Unsigned>
void requireBetween(const Array& array, size_t first, size_t end, Uint128 lowest, Uint128 highest,
                    const char* fault) {
  const uint8_t* values = array.values.data();
  const auto low = static_cast<Unsigned>(lowest), span = static_cast<Unsigned>(highest - lowest);
  requireAll(
      array, first, end, [=](size_t i) { return load<Unsigned>(values + i * sizeof low) - low <= span; },
      [&](size_t i) { malformed(*array.type, sentence(fault, i)); });
}

void requireBetween(const Array& array, size_t first, size_t end, Uint128 lowest, Uint128 highest,
                    const char* fault) {
  const uint32_t width = array.type->flat.width;
  if (width == 4) return requireBetween<uint32_t>(array, first, end, lowest, highest, fault);
  if (width == 8) return requireBetween<uint64_t>(array, first, end, lowest, highest, fault);
  requireBetween<Uint128>(array, first, end, lowest, highest, fault);
}

void checkDecimals(const Array& array, size_t first, size_t end) {
  const char* fault = "has a decimal with more digits than its precision, at index ";
  const Uint256 bound = powerOfTen(array.type->flat.precision);
  if (array.type->flat.width <= 16) {
    const Uint128 highest = (Uint128{bound[1]} << 64 | bound[0]) - 1;
    return requireBetween(array, first, end, -highest, highest, fault);
  }
  requireAll(
      array, first, end,
      [&](size_t i) { return magnitudeIsBelow(load<Uint256>(array.values.data() + i * 32), bound); },
      [&](size_t i) { malformed(*array.type, sentence(fault, i)); });
}

int64_t ticksInDay(TimeUnit unit) {
  if (unit == TimeUnit::kSecond) return kSecondsInDay;
  if (unit == TimeUnit::kMilli) return kSecondsInDay * 1'000;
  return kSecondsInDay * (unit == TimeUnit::kMicro ? 1'000'000 : 1'000'000'000);
}

}  // namespace

bool hasIllegalValues(const Type& type) {
  return type.is(FlatKind::kDecimal) || type.is(FlatKind::kTime) ||
         (type.is(FlatKind::kDate) && type.flat.width == 8);
}

void checkValues(const Array& array, size_t first, size_t end) {
  const Type& type = *array.type;
  if (type.is(FlatKind::kDecimal)) return checkDecimals(array, first, end);
  if (type.is(FlatKind::kTime)) {
    return requireBetween(array, first, end, 0, ticksInDay(type.flat.unit) - 1,
                          "has a time outside the 24 hours of a day, at index ");
  }
  const uint8_t* values = array.values.data();
  requireAll(
      array, first, end,
      [=](size_t i) { return load<int64_t>(values + i * 8) % (kSecondsInDay * 1'000) == 0; },
      [&](size_t i) {
        malformed(type,
                  sentence("has a date64 that is no whole day and so should be a timestamp, at index ", i));
      });
}

}  // namespace croupier::arrow
