// The slotted page.
//
//   | header | slot 0 | slot 1 | ... ->   gap   <- ... | data 1 | data 0 |
//   slot = fixed part [ | u32 offset | u32 length ]     data = [end - offset, end - offset + length)
//
// On the wire the gap shrinks to the zeros that make the length a multiple of 8.
#pragma once

#include "common/bytes.h"
#include "rows/row_shape.h"

namespace croupier {

struct PageHeader {
  static constexpr uint16_t kVersion = 1;
  static constexpr uint16_t kVariableFlag = 1, kArrowFlag = 2;

  char magic[4] = {'C', 'R', 'P', 'G'};
  uint32_t checksum = 0;  // filled in when the page first leaves memory
  uint16_t version = kVersion;
  uint16_t flags = 0;
  uint32_t wireBytes = 0;
  uint32_t partition = 0;
  uint32_t rows = 0;
  uint64_t number = 0;
  uint32_t slotBytes = 0;
  uint16_t encoding = 0;
  uint8_t reserved[26] = {};
};
inline constexpr uint32_t kPageHeaderBytes = 64;
static_assert(sizeof(PageHeader) == kPageHeaderBytes);

// Reads a page that the engine wrote, with its gap or without. Trusts it: a page from disk has had its
// checksum verified. Never reads the checksum, which another thread may be filling in.
class PageView {
 public:
  explicit PageView(Bytes page)
      : begin_(page.data()),
        end_(page.data() + page.size()),
        rows_(load<uint32_t>(begin_ + offsetof(PageHeader, rows))),
        slotBytes_(load<uint32_t>(begin_ + offsetof(PageHeader, slotBytes))) {}

  uint32_t rows() const { return rows_; }
  uint32_t slotBytes() const { return slotBytes_; }
  uint32_t wireBytes() const { return load<uint32_t>(begin_ + offsetof(PageHeader, wireBytes)); }
  bool variable() const {
    return load<uint16_t>(begin_ + offsetof(PageHeader, flags)) & PageHeader::kVariableFlag;
  }
  const uint8_t* slot(size_t row) const { return begin_ + kPageHeaderBytes + row * slotBytes_; }

  // Variable rows only.
  Bytes data(size_t row) const {
    const uint8_t* next = slot(row + 1);
    return {end_ - load<uint32_t>(next - 8), load<uint32_t>(next - 4)};
  }

  // The data of all rows. Rows lie in slot order from the end, so the last row's offset is their sum.
  uint32_t dataBytes() const { return variable() && rows_ > 0 ? load<uint32_t>(slot(rows_) - 8) : 0; }

 private:
  const uint8_t *begin_, *end_;
  uint32_t rows_, slotBytes_;
};

}  // namespace croupier
