// The 32-bit MurmurHash variants that Spark, Iceberg and Kafka partition by.
#pragma once

#include "columns/blocks.h"

namespace croupier::murmur3 {

constexpr uint32_t scramble(uint32_t block) { return std::rotl(block * 0xCC9E2D51, 15) * 0x1B873593; }

constexpr uint32_t absorb(uint32_t state, uint32_t block) {
  return std::rotl(state ^ scramble(block), 13) * 5 + 0xE6546B64;
}

constexpr uint32_t finish(uint32_t state, size_t bytes) {
  state ^= static_cast<uint32_t>(bytes);
  state = (state ^ state >> 16) * 0x85EBCA6B;
  state = (state ^ state >> 13) * 0xC2B2AE35;
  return state ^ state >> 16;
}

constexpr uint32_t ofInt(uint32_t value, uint32_t seed) { return finish(absorb(seed, value), 4); }

constexpr uint32_t ofLong(uint64_t value, uint32_t seed) {
  return finish(absorb(absorb(seed, static_cast<uint32_t>(value)), static_cast<uint32_t>(value >> 32)), 8);
}

// Leaves out the bytes after the last whole block.
inline uint32_t absorbBlocks(uint32_t state, Bytes bytes) {
  for (size_t at = 0; at < bytes.size() / 4; ++at) state = absorb(state, loadAt<uint32_t>(bytes.data(), at));
  return state;
}

inline Bytes tailOf(Bytes bytes) { return bytes.last(bytes.size() % 4); }

inline uint32_t ofBytes(Bytes bytes, uint32_t seed) {
  const auto tail = static_cast<uint32_t>(loadPadded(tailOf(bytes)));
  return finish(absorbBlocks(seed, bytes) ^ scramble(tail), bytes.size());
}

// Spark departs from the standard: each byte of the tail is a block of its own, sign-extended.
inline uint32_t ofBytesAsSpark(Bytes bytes, uint32_t seed) {
  uint32_t state = absorbBlocks(seed, bytes);
  for (const uint8_t byte : tailOf(bytes)) state = absorb(state, static_cast<int8_t>(byte));
  return finish(state, bytes.size());
}

}  // namespace croupier::murmur3

namespace croupier::murmur2 {

constexpr uint32_t kFactor = 0x5BD1E995;

constexpr uint32_t absorb(uint32_t state, uint32_t block) {
  block *= kFactor;
  return state * kFactor ^ (block ^ block >> 24) * kFactor;
}

constexpr uint32_t finish(uint32_t state) {
  state = (state ^ state >> 13) * kFactor;
  return state ^ state >> 15;
}

inline uint32_t ofBytes(Bytes bytes, uint32_t seed) {
  uint32_t state = seed ^ static_cast<uint32_t>(bytes.size());
  for (size_t at = 0; at < bytes.size() / 4; ++at) state = absorb(state, loadAt<uint32_t>(bytes.data(), at));
  const Bytes tail = murmur3::tailOf(bytes);
  if (!tail.empty()) state = (state ^ static_cast<uint32_t>(loadPadded(tail))) * kFactor;
  return finish(state);
}

}  // namespace croupier::murmur2
