// Encodes the rows of a validated record batch, column by column.
#pragma once

#include "arrow/budget.h"
#include "arrow/encode/input.h"
#include "arrow/read/array.h"
#include "common/buffer.h"

namespace croupier::arrow {

// The rows that are encoded together: few enough for the result to stay near the L1 cache.
inline constexpr size_t kGroupRows = 256;

// Some rows of one record batch.
struct Rows {
  const Input* input;
  const Array* batch;
  size_t first, count;

  // By position in the shuffle's schema.
  const Match& match(size_t column) const { return input->columns()[column]; }
  const Array& array(size_t column) const { return batch->children[match(column).source]; }
};

// Gives the data bytes of up to kGroupRows rows, and pays for them. Throws Error for rows that are too
// large, or hold a null where the shuffle takes none.
void measureRows(const Rows& rows, Budget& budget, uint32_t* dataBytes);

// Writes up to kGroupRows fixed rows at `to`.
void writeFixedRows(const Rows& rows, uint8_t* to);

// Writes up to kGroupRows measured variable rows from `encoded + offsets[0]` on, and the offset that
// follows each. Their data takes `mostDataBytes` at most. It may write Buffer::kSlackBytes past the last.
void writeVariableRows(const Rows& rows, size_t mostDataBytes, uint8_t* encoded, uint32_t* offsets,
                       Buffer& spare);

}  // namespace croupier::arrow
