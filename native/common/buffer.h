#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>

namespace croupier {

// Reusable working memory, aligned to a cache line and never zeroed. For one thread at a time.
class Buffer {
 public:
  // Bytes past the requested size that may be read and written, for loops that move whole vectors.
  static constexpr size_t kSlackBytes = 64;

  // Room for `count` values. What the buffer held is kept only if it was large enough already.
  template <class T>
  T* room(size_t count) {
    const size_t bytes = count * sizeof(T) + kSlackBytes;
    if (bytes > capacity_) {
      memory_.reset();
      capacity_ = 0;
      memory_.reset(::operator new(bytes + bytes / 8, kAlignment));
      capacity_ = bytes + bytes / 8;
    }
    return static_cast<T*>(memory_.get());
  }

  // Gives back memory that one unusual job needed.
  void trim(size_t keepBytes) {
    if (capacity_ > keepBytes) *this = Buffer();
  }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Delete {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
  };
  std::unique_ptr<void, Delete> memory_;
  size_t capacity_ = 0;
};

}  // namespace croupier
