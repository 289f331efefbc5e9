#pragma once

#include <atomic>
#include <thread>

namespace croupier {

// One step of a wait that is usually short. Gives the CPU away when the awaited thread may have lost its own.
class Backoff {
 public:
  void pause() {
    if (++spins_ > 64) return std::this_thread::yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
  }

 private:
  unsigned spins_ = 0;
};

// For critical sections of a few instructions.
class SpinLock {
 public:
  void lock() {
    for (Backoff backoff; held_.exchange(true, std::memory_order_acquire);) {
      while (held_.load(std::memory_order_relaxed)) backoff.pause();
    }
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  std::atomic<bool> held_{false};
};

}  // namespace croupier
