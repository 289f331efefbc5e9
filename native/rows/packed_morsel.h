// A morsel as one range of bytes, to be scattered later or by another worker.
//
//   | u32 rows | u32 data bytes | u16 partition, each row | pad to 4 | u32 offset, each row and the end |
//   | rows | pad to 8 |
//
// Fixed rows have no offsets. Pads are zeros. It must lie on a multiple of 4.
#pragma once

#include "rows/selection.h"

namespace croupier {

size_t packedBytes(RowShape shape, MorselSize size);
MorselSize sizeOfSelected(RowShape shape, const Morsel& morsel, Selection rows);

void pack(RowShape shape, const Morsel& morsel, uint8_t* to);
void packSelected(RowShape shape, const Morsel& morsel, Selection rows, uint8_t* to);

MorselSize sizeOfPacked(const uint8_t* packed);
// Points into `packed`.
Morsel unpack(RowShape shape, const uint8_t* packed);

}  // namespace croupier
