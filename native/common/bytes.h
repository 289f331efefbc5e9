// Unaligned access to little-endian bytes.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace croupier {

static_assert(std::endian::native == std::endian::little, "Croupier runs on little-endian machines");

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

template <class T>
inline T load(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
inline void store(uint8_t* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

inline size_t totalBytes(std::span<const Bytes> spans) {
  size_t bytes = 0;
  for (Bytes span : spans) bytes += span.size();
  return bytes;
}

inline bool bitAt(const uint8_t* bits, size_t index) { return (bits[index / 8] >> (index % 8)) & 1; }

constexpr size_t roundUp(size_t value, size_t step) { return (value + step - 1) / step * step; }
constexpr size_t roundDown(size_t value, size_t step) { return value / step * step; }

// One move under withVectors(), where memcpy would still be two.
[[gnu::always_inline]] inline void copy32(uint8_t* to, const uint8_t* from) {
  typedef uint8_t Vector __attribute__((vector_size(32), aligned(1), may_alias));
  *reinterpret_cast<Vector*>(to) = *reinterpret_cast<const Vector*>(from);
}

// memcpy without the call, for lengths that are usually short. Touches no byte outside either range.
[[gnu::always_inline]] inline void copyShort(uint8_t* to, const uint8_t* from, size_t bytes) {
  if (bytes > 16) {
    if (bytes <= 32) {
      std::memcpy(to, from, 16);
      std::memcpy(to + bytes - 16, from + bytes - 16, 16);
      return;
    }
    if (bytes > 256) return void(std::memcpy(to, from, bytes));
    for (size_t at = 0; at + 32 < bytes; at += 32) {
      copy32(to + at, from + at);
      asm("");  // keeps the compiler from turning the loop back into a call
    }
    copy32(to + bytes - 32, from + bytes - 32);
  } else if (bytes >= 8) {
    std::memcpy(to, from, 8);
    std::memcpy(to + bytes - 8, from + bytes - 8, 8);
  } else if (bytes >= 4) {
    std::memcpy(to, from, 4);
    std::memcpy(to + bytes - 4, from + bytes - 4, 4);
  } else if (bytes > 0) {
    to[0] = from[0];
    to[bytes / 2] = from[bytes / 2];
    to[bytes - 1] = from[bytes - 1];
  }
}

}  // namespace croupier
