// One column of a few rows, wherever they lie. Filters, sorts, indexes and blocks all read through it.
#pragma once

#include "columns/blocks.h"
#include "query/table.h"

namespace croupier::query {

// The rank of a string or binary by its 8 bytes after `prefix`. One that lacks the prefix gets the lowest or
// the highest rank, so the order is kept whatever the prefix.
uint64_t rankAfter(Bytes prefix, Bytes value);
// How many bytes the two start with alike.
size_t commonBytes(Bytes a, Bytes b);

// Holds up to kBlockRows values, by pointing at them.
class Values {
 public:
  explicit Values(const Column& column) : column_(column) {}

  // Consecutive rows of a page.
  void readStretch(const Rows& rows, RowRef first, size_t count);
  void readEach(const Rows& rows, const RowRef* refs, size_t count);
  // Values end to end, or between offsets if there are any. `nullBits` may be null.
  void readDense(const uint8_t* values, const uint8_t* offsets, const uint8_t* nullBits, size_t count);

  size_t size() const { return count_; }
  bool hasNulls() const { return hasNulls_; }
  bool isNull(size_t i) const { return hasNulls_ && nulls_[i]; }
  Bytes operator[](size_t i) const {
    return strided_ ? Bytes(base_ + i * stride_, column_.width) : Bytes(starts_[i], lengths_[i]);
  }

  // A null gets an arbitrary rank. `prefix` is for strings and binaries.
  void ranks(uint64_t* out, Bytes prefix = {}) const;

 private:
  template <class RefAt>
  void readNulls(const Rows& rows, RefAt refAt);
  template <class RefAt>
  void readCells(const Rows& rows, RefAt refAt);

  const Column& column_;
  size_t count_ = 0;
  bool strided_ = false, hasNulls_ = false;
  const uint8_t* base_ = nullptr;
  size_t stride_ = 0;
  uint8_t nulls_[kBlockRows];
  const uint8_t* starts_[kBlockRows];
  uint32_t lengths_[kBlockRows];
};

}  // namespace croupier::query
