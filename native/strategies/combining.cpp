// Write combining: the scatter loop for fixed rows that reaches the pages only in whole cache lines.
//
// A partition's rows are a stream of bytes, and its buffer mirrors the lines that they are bound for. So a
// buffer's first `skip` bytes stand for what others wrote to the first line, and a row may straddle two
// flushes.
#include <algorithm>

#include "strategies/outlet.h"

#ifdef __x86_64__
#include <emmintrin.h>
#endif

namespace croupier {
namespace {

constexpr size_t kLineBytes = 64;

template <size_t kBytes>
[[gnu::always_inline]] inline void copyLines(uint8_t* to, const uint8_t* from, [[maybe_unused]] bool stream) {
#ifdef __x86_64__
  if (stream) {
#pragma GCC unroll 16
    for (size_t at = 0; at < kBytes; at += 16) {
      _mm_stream_si128(reinterpret_cast<__m128i*>(to + at),
                       _mm_load_si128(reinterpret_cast<const __m128i*>(from + at)));
    }
    return;
  }
#endif
  std::memcpy(to, from, kBytes);
}

// Streaming stores are ordered by nothing else.
void fenceStreams() {
#ifdef __x86_64__
  _mm_sfence();
#endif
}

size_t lineOffset(const uint8_t* address) { return reinterpret_cast<uintptr_t>(address) % kLineBytes; }

}  // namespace

void Outlet::putBytes(PartitionId partition, const uint8_t* from, size_t bytes) {
  for (FixedCursor& cursor = fixed_[partition]; bytes > 0;) {
    if (cursor.slot == cursor.limit) refill(partition, shape_.fixedBytes);
    const size_t step = std::min<size_t>(bytes, cursor.limit - cursor.slot);
    copyShort(cursor.slot, from, step);
    cursor.slot += step;
    from += step;
    bytes -= step;
  }
}

template <size_t kWidth, size_t kBufferBytes, bool kCountInline>
void Outlet::combine(const Morsel& morsel, Buffer& scratch) {
  // The widths known here divide a line, so only rows of other widths can pass a buffer's end.
  const size_t width = kWidth ? kWidth : shape_.fixedBytes, partitions = out_.pages.partitions();
  const size_t stride = kWidth ? kBufferBytes : kBufferBytes + roundUp(width, kLineBytes);
  auto* const buffers = scratch.room<uint8_t>(partitions * (stride + 5));
  uint8_t* const counts = buffers + partitions * stride;
  uint8_t* const skips = counts + partitions * 4;
  const auto countOf = [=](size_t partition) {
    return kCountInline ? buffers + (partition + 1) * stride - 4 : counts + partition * 4;
  };
  for (size_t partition = 0; partition < partitions; ++partition) {
    store<uint32_t>(countOf(partition), skips[partition] = lineOffset(fixed_[partition].slot));
  }

  const uint8_t* encodedRow = morsel.encoded;
  const bool stream = kernel_.stream;
  for (const PartitionId partition : std::span(morsel.partitions, morsel.rows)) {
    uint8_t* const buffer = buffers + partition * stride;
    size_t fill = load<uint32_t>(countOf(partition));
    kWidth ? void(std::memcpy(buffer + fill, encodedRow, kWidth))
           : copyShort(buffer + fill, encodedRow, width);
    encodedRow += width;
    fill += width;
    if (fill >= kBufferBytes) [[unlikely]] {
      FixedCursor& cursor = fixed_[partition];
      if (skips[partition] == 0 && size_t(cursor.limit - cursor.slot) >= kBufferBytes) [[likely]] {
        copyLines<kBufferBytes>(cursor.slot, buffer, stream);
        cursor.slot += kBufferBytes;
        fill -= kBufferBytes;
        if (!kWidth) copyShort(buffer, buffer + kBufferBytes, width);
      } else {
        putBytes(partition, buffer + skips[partition], fill - skips[partition]);
        fill = skips[partition] = lineOffset(cursor.slot);
      }
    }
    store<uint32_t>(countOf(partition), fill);
  }

  for (size_t partition = 0; partition < partitions; ++partition) {
    putBytes(partition, buffers + partition * stride + skips[partition],
             load<uint32_t>(countOf(partition)) - skips[partition]);
  }
  fenceStreams();
}

template <size_t kWidth>
void Outlet::combineWidth(const Morsel& morsel, Buffer& scratch) {
  if constexpr (kWidth > 0) {
    if (kernel_.combineBytes == 64) {
      return kernel_.countInline ? combine<kWidth, 64, true>(morsel, scratch)
                                 : combine<kWidth, 64, false>(morsel, scratch);
    }
  }
  combine<kWidth, 256, false>(morsel, scratch);
}

void Outlet::scatterCombining(const Morsel& morsel, Buffer& scratch) {
  switch (shape_.fixedBytes) {
    case 4:
      return combineWidth<4>(morsel, scratch);
    case 8:
      return combineWidth<8>(morsel, scratch);
    case 16:
      return combineWidth<16>(morsel, scratch);
    default:
      return combineWidth<0>(morsel, scratch);
  }
}

}  // namespace croupier
