#pragma once

#include "arrow/read/array.h"

namespace croupier::arrow {

// Makes the array's own big-endian buffers little-endian, in place: they must be a private copy.
void swapBytes(const Array& array);

}  // namespace croupier::arrow
