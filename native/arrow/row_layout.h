// Encoding 1 of Arrow rows. docs/arrow-rows.md describes it in full.
//
//   fixed part   | null bits, one a column | packed column | packed column | ...
//   data         | cell | cell | ...             one for each column that is not packed
//   cell         | varint length | a string's bytes, or any other type's payload |
//   value        | 0 |  or  | 1 | payload |
//
//   payload of   a fixed-width type    its bytes
//                a string or binary    | varint length | bytes |
//                a struct              | value | value | ...
//                a union               | type id | value |
//                a list                | varint count | elements |     a fixed-size list has no count
//   elements     | null bits | packed | packed | ...     or     | value | value | ...
#pragma once

#include "arrow/type.h"
#include "rows/row_shape.h"

namespace croupier::arrow {

inline constexpr uint16_t kRowEncoding = 1;

constexpr uint32_t varintBytes(uint64_t value) {
  return value < 0x80 ? 1 : (static_cast<uint32_t>(std::bit_width(value)) + 6) / 7;
}

inline uint8_t* writeVarint(uint8_t* to, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = static_cast<uint8_t>(value | 0x80);
  *to++ = static_cast<uint8_t>(value);
  return to;
}

// Advances `from`. Like all that reads rows, it trusts them.
inline uint32_t readVarint(const uint8_t*& from) {
  uint32_t value = *from++;
  if (value < 0x80) [[likely]] {
    return value;
  }
  value &= 0x7f;
  for (unsigned shift = 7;; shift += 7) {
    const uint32_t byte = *from++;
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
}

// Where the payload or the value at `from` ends.
const uint8_t* skipPayload(const Type& type, const uint8_t* from);
inline const uint8_t* skipValue(const Type& type, const uint8_t* from) {
  return *from ? skipPayload(type, from + 1) : from + 1;
}

// Where a column lies in a row.
struct RowColumn {
  const Type* type;    // as the schema has it
  const Type* values;  // type->values()
  uint32_t index;      // in the schema, and so of its null bit
  bool packed;
  uint32_t at;  // packed: its offset in the fixed part; else how many cells come before it

  bool isNull(const uint8_t* slot) const { return bitAt(slot, index); }
};

// A shuffle's schema, and the place of each column in its rows. Immutable.
class RowLayout {
 public:
  // `schema` is a struct of the columns. No two of its dictionaries have the same number.
  explicit RowLayout(Type schema);
  RowLayout(const RowLayout&) = delete;

  const Type& schema() const { return schema_; }
  RowShape shape() const { return shape_; }
  uint32_t nullBytes() const { return nullBytes_; }
  const std::vector<RowColumn>& columns() const { return columns_; }
  // The columns that are not packed.
  const std::vector<RowColumn>& cells() const { return cells_; }
  // By number.
  const std::vector<const Type*>& dictionaries() const { return dictionaries_; }

 private:
  Type schema_;
  RowShape shape_;
  uint32_t nullBytes_;
  std::vector<RowColumn> columns_, cells_;
  std::vector<const Type*> dictionaries_;
};

}  // namespace croupier::arrow
