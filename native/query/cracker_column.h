// The memory of an index: its entries, bucket after bucket, and room to partition one piece out of place.
//
// With a histogram, each bucket's place is known before it is filled. Without one, buckets take chunks of the
// lent memory as they grow, and the chunks are then rewired so that each bucket lies in one piece:
//
//   lent      | 2 | 0 | 1 | 0 | 2 | 2 | unused | spare |
//   rewired   | 0   0 | 1 | 2   2   2 | unused | spare | transit |
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "common/bytes.h"
#include "os/system.h"

namespace croupier::query {

class CrackerColumn {
 public:
  using Entry = uint64_t;

  struct Shape {
    size_t entries, buckets;
    bool rewired;
    size_t rewireBackBytes;  // a smaller piece is copied back
  };

  // How much memory to lend.
  static size_t bytesFor(System& system, Shape shape);

  // `lent` is private anonymous memory. It comes back mapped, with any contents.
  CrackerColumn(System& system, Shape shape, MutableBytes lent);
  CrackerColumn(const CrackerColumn&) = delete;
  ~CrackerColumn();

  // Unless rewired, first of all: the most entries that each bucket will get.
  void place(std::span<const size_t> histogram);
  // Thread safe.
  void append(size_t bucket, std::span<const Entry> entries);
  // Ends appending. The rest is for afterwards, and for one thread at a time.
  void finish();

  std::span<Entry> bucket(size_t index) { return {buckets_[index].start, buckets_[index].size}; }
  // Room for another version of part of a bucket, or null if that is too large.
  Entry* spareFor(std::span<Entry> piece);
  // Makes that version the piece.
  void takeSpare(std::span<Entry> piece);

 private:
  struct alignas(64) Bucket {
    std::mutex mutex;  // guards `size` and `chunks` while appending
    Entry* start = nullptr;
    size_t size = 0;
    std::vector<uint8_t*> chunks;
  };

  void move(uint8_t* from, uint8_t* to);

  System& system_;
  const Shape shape_;
  const size_t chunkBytes_, columnBytes_, spareBytes_;
  uint8_t* const lent_;
  uint8_t* base_;  // of the column: the lent memory until it is rewired
  std::atomic<size_t> takenBytes_{0};
  std::vector<Bucket> buckets_;
};

}  // namespace croupier::query
