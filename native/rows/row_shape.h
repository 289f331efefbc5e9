#pragma once

#include <cstdint>

namespace croupier {

// What all rows of a shuffle have in common. On its way to a page a row is encoded like this:
//
//   fixed rows      | fixed part |
//   variable rows   | fixed part | u32 length | data |
//
// A posted tuple has this form already. On a page, the fixed part becomes the start of the slot.
struct RowShape {
  uint32_t fixedBytes;  // 1 at least
  bool variable;
  uint16_t encoding;  // of Arrow rows, from 1; 0 for tuples

  uint32_t slotBytes() const { return fixedBytes + (variable ? 8 : 0); }
  uint32_t rowHeadBytes() const { return fixedBytes + (variable ? 4 : 0); }
};

}  // namespace croupier
