#pragma once

#include <atomic>

#include "arrow/refusals.h"

namespace croupier::arrow {

// Set, with their reasons, in src/protocol/arrow/limits.ts.
struct SizeLimits {
  uint64_t rowBytes;    // at most 1 GiB
  uint64_t batchBytes;  // at most 8 GiB
};

[[noreturn, gnu::cold]] inline void batchTooLarge(const SizeLimits& limits) {
  throw Error("too-large",
              sentence("With its dictionaries, runs, views and nulls written out, the batch takes "
                       "more than the limit of ",
                       limits.batchBytes, " bytes for a body of this size. Send fewer rows a batch."));
}

[[noreturn, gnu::cold]] inline void rowTooLarge(const SizeLimits& limits) {
  throw Error("too-large", sentence("A row takes more than the limit of ", limits.rowBytes,
                                    " bytes. Split its values over several rows, or raise --max-batch."));
}

// Counts what a batch expands to, so that work on a small body that describes a vast one ends early.
// Any number of threads may share one.
class Budget {
 public:
  explicit Budget(SizeLimits limits) : limits_(limits) {}

  const SizeLimits& limits() const { return limits_; }

  uint64_t left() const {
    const uint64_t spent = spent_.load(std::memory_order_relaxed);
    return spent < limits_.batchBytes ? limits_.batchBytes - spent : 0;
  }

  void spend(uint64_t bytes) {
    if (spent_.fetch_add(bytes, std::memory_order_relaxed) + bytes > limits_.batchBytes)
      batchTooLarge(limits_);
  }

 private:
  SizeLimits limits_;
  std::atomic<uint64_t> spent_ = 0;
};

}  // namespace croupier::arrow
