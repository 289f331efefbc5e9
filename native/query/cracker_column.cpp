#include "query/cracker_column.h"

#include <algorithm>

namespace croupier::query {
namespace {

using Shape = CrackerColumn::Shape;
constexpr size_t kEntryBytes = sizeof(CrackerColumn::Entry);

// Each chunk costs a system call and a mapping, and each bucket wastes up to one.
constexpr size_t kChunksPerBucket = 4;

size_t chunkBytesFor(System& system, Shape shape) {
  if (!shape.rewired) return kEntryBytes;
  return std::max(system.pageBytes(),
                  std::bit_floor(shape.entries * kEntryBytes / shape.buckets / kChunksPerBucket));
}

size_t columnBytesFor(Shape shape, size_t chunkBytes) {
  return roundUp(shape.entries * kEntryBytes, chunkBytes) + shape.buckets * chunkBytes;
}

// Enough for a bucket of twice the intended size. A single bucket is only ever cracked in place.
size_t spareBytesFor(Shape shape, size_t chunkBytes) {
  return shape.buckets == 1
             ? 0
             : roundUp(2 * shape.entries * kEntryBytes / shape.buckets, chunkBytes) + chunkBytes;
}

uint8_t* alignedUp(uint8_t* address, size_t step) {
  const auto number = reinterpret_cast<uintptr_t>(address);
  return address + (roundUp(number, step) - number);
}

}  // namespace

size_t CrackerColumn::bytesFor(System& system, Shape shape) {
  const size_t chunkBytes = chunkBytesFor(system, shape);
  return system.pageBytes() + columnBytesFor(shape, chunkBytes) + spareBytesFor(shape, chunkBytes);
}

CrackerColumn::CrackerColumn(System& system, Shape shape, MutableBytes lent)
    : system_(system),
      shape_(shape),
      chunkBytes_(chunkBytesFor(system, shape)),
      columnBytes_(columnBytesFor(shape, chunkBytes_)),
      spareBytes_(spareBytesFor(shape, chunkBytes_)),
      lent_(alignedUp(lent.data(), system.pageBytes())),
      base_(lent_),
      buckets_(shape.buckets) {}

CrackerColumn::~CrackerColumn() {
  if (base_ == lent_) return;
  system_.unreserve(base_, columnBytes_ + spareBytes_ + chunkBytes_);
  // Its pages have gone. Dropping their tables too lets huge pages come back.
  system_.discard(lent_, columnBytes_ + spareBytes_);
}

void CrackerColumn::place(std::span<const size_t> histogram) {
  auto* next = reinterpret_cast<Entry*>(base_);
  for (size_t index = 0; index < buckets_.size(); next += histogram[index++]) buckets_[index].start = next;
}

void CrackerColumn::append(size_t index, std::span<const Entry> entries) {
  Bucket& bucket = buckets_[index];
  while (!entries.empty()) {
    std::unique_lock lock(bucket.mutex);
    size_t count = entries.size();
    void* to;
    if (shape_.rewired) {
      const size_t usedBytes = bucket.size * kEntryBytes % chunkBytes_;
      if (usedBytes == 0) bucket.chunks.push_back(lent_ + takenBytes_.fetch_add(chunkBytes_));
      to = bucket.chunks.back() + usedBytes;
      count = std::min(count, (chunkBytes_ - usedBytes) / kEntryBytes);
    } else {
      to = bucket.start + bucket.size;
    }
    bucket.size += count;
    lock.unlock();
    std::memcpy(to, entries.data(), count * kEntryBytes);
    entries = entries.subspan(count);
  }
}

void CrackerColumn::move(uint8_t* from, uint8_t* to) {
  if (system_.rewire(from, to, chunkBytes_)) return;
  std::memcpy(to, from, chunkBytes_);
  system_.discard(from, chunkBytes_);
}

void CrackerColumn::finish() {
  if (!shape_.rewired) return;
  const size_t bytes = columnBytes_ + spareBytes_ + chunkBytes_;
  base_ = system_.reserve(bytes);
  system_.commit(base_, bytes);
  uint8_t* next = base_;
  for (Bucket& bucket : buckets_) {
    bucket.start = reinterpret_cast<Entry*>(next);
    for (uint8_t* chunk : bucket.chunks) {
      move(chunk, next);
      next += chunkBytes_;
    }
    bucket.chunks = {};
  }
  for (size_t at = columnBytes_; at < columnBytes_ + spareBytes_; at += chunkBytes_)
    move(lent_ + at, base_ + at);
}

// It starts as far into a chunk as the piece does, so that whole chunks can change places.
CrackerColumn::Entry* CrackerColumn::spareFor(std::span<Entry> piece) {
  const size_t leadBytes = (reinterpret_cast<uint8_t*>(piece.data()) - base_) % chunkBytes_;
  if (leadBytes + piece.size_bytes() > spareBytes_) return nullptr;
  return reinterpret_cast<Entry*>(base_ + columnBytes_ + leadBytes);
}

void CrackerColumn::takeSpare(std::span<Entry> piece) {
  auto *from = reinterpret_cast<uint8_t*>(spareFor(piece)), *to = reinterpret_cast<uint8_t*>(piece.data());
  const size_t bytes = piece.size_bytes();
  if (!shape_.rewired || bytes < shape_.rewireBackBytes) return void(std::memcpy(to, from, bytes));
  uint8_t* transit = base_ + columnBytes_ + spareBytes_;
  for (size_t at = 0, step; at < bytes; at += step) {
    step = std::min(bytes - at, chunkBytes_ - (to + at - base_) % chunkBytes_);
    if (step < chunkBytes_) {
      std::memcpy(to + at, from + at, step);
      continue;
    }
    // The old pages become the spare ones, which saves the next split their faults.
    move(to + at, transit);
    move(from + at, to + at);
    move(transit, from + at);
  }
}

}  // namespace croupier::query
