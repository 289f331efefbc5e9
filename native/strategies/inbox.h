#pragma once

#include <atomic>

#include "common/bytes.h"
#include "common/spin_lock.h"

namespace croupier {

// A worker's two incoming buffers. Any thread writes to the active one without a latch, while the owner
// reads the other. A buffer's whole state is one word:
//
//   | 1 bit: active | 31 bits: writers at work | 32 bits: bytes claimed |
class Inbox {
 public:
  static constexpr size_t kBufferBytes = 512 * 1024;

  // For the owner, before it first drains. Until then the inbox counts as full. Borrows 2 * kBufferBytes.
  void open(uint8_t* memory) {
    memory_ = memory;
    states_[0].store(kActive, std::memory_order_release);
  }

  // False if there is no room now.
  bool trySend(Bytes message) {
    const unsigned side = active_.load(std::memory_order_relaxed);
    uint64_t state = states_[side].load(std::memory_order_relaxed);
    do {
      if (!(state & kActive) || claimed(state) + message.size() > kBufferBytes) return false;
    } while (!states_[side].compare_exchange_weak(state, state + kWriter + message.size(),
                                                  std::memory_order_acquire));
    std::memcpy(memory_ + side * kBufferBytes + claimed(state), message.data(), message.size());
    states_[side].fetch_sub(kWriter, std::memory_order_release);
    return true;
  }

  // For the owner: the messages sent so far, end to end, valid until the next call.
  Bytes drain() {
    const unsigned side = active_.load(std::memory_order_relaxed);
    if (claimed(states_[side].load(std::memory_order_relaxed)) == 0) return {};
    states_[1 - side].store(kActive, std::memory_order_release);
    active_.store(1 - side, std::memory_order_relaxed);
    return {memory_ + side * kBufferBytes, deactivate(side)};
  }

  // For the owner: afterwards nobody touches the memory.
  void close() { deactivate(active_.load(std::memory_order_relaxed)); }

 private:
  static constexpr uint64_t kActive = uint64_t{1} << 63, kWriter = uint64_t{1} << 32;
  static size_t claimed(uint64_t state) { return static_cast<uint32_t>(state); }

  // Waits for the side's writers, and gives what they wrote.
  size_t deactivate(unsigned side) {
    uint64_t state = states_[side].fetch_and(~kActive, std::memory_order_acquire) & ~kActive;
    for (Backoff backoff; state >= kWriter; state = states_[side].load(std::memory_order_acquire))
      backoff.pause();
    return claimed(state);
  }

  alignas(64) std::atomic<uint64_t> states_[2] = {};
  std::atomic<unsigned> active_{0};
  uint8_t* memory_ = nullptr;
};

}  // namespace croupier
