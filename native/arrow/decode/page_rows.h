#pragma once

#include <algorithm>
#include <vector>

#include "pages/page.h"

namespace croupier::arrow {

// Consecutive rows of a page that the engine wrote.
struct PageRows {
  const uint8_t* slots;  // of the first of these rows
  const uint8_t* pageEnd;
  size_t slotBytes;
  size_t count;

  static PageRows of(Bytes page) {
    const PageView view(page);
    return {view.slot(0), page.data() + page.size(), view.slotBytes(), view.rows()};
  }

  PageRows slice(size_t first, size_t rows) const { return {slot(first), pageEnd, slotBytes, rows}; }
  const uint8_t* slot(size_t row) const { return slots + row * slotBytes; }

  // Variable rows only.
  const uint8_t* data(size_t row) const { return pageEnd - load<uint32_t>(slot(row + 1) - 8); }
  uint32_t length(size_t row) const { return load<uint32_t>(slot(row + 1) - 4); }
  // The data of the first `rows`, of which there is at least one.
  size_t dataBytes(size_t rows) const { return data(0) - data(rows - 1) + length(0); }
};

}  // namespace croupier::arrow
